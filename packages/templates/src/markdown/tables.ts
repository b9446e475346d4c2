import type { MarkdownIt } from 'markdown-it'

const cellCount = (row: string) => row.replace(/^[\s>]*\||(?<!\\)\|$/g, '').split(/(?<!\\)\|/).length

/** Takes the alignment off the cells that only fill out a short row. */
export function tables(markdown: MarkdownIt): void {
  markdown.core.ruler.push('short_rows', ({ tokens, src }) => {
    let lines: string[] | undefined
    let cells = 0
    for (const token of tokens) {
      if (token.type === 'tr_open' && token.map) {
        lines ??= src.split('\n')
        cells = cellCount(lines[token.map[0]]?.trimEnd() ?? '')
      } else if (token.type === 'td_open' && --cells < 0) token.attrs = null
    }
  })
}
