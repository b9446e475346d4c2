// One tilde or two, as on GitHub. markdown-it's own rule knows only two.
import type { Delimiter, MarkdownIt, StateInline, Token } from 'markdown-it'

const TILDE = 0x7e

function scan(state: StateInline, silent: boolean): boolean {
  if (silent || state.src[state.pos] !== '~') return false
  const { length, can_open: open, can_close: close } = state.scanDelims(state.pos, true)
  state.pos += length
  if (length > 2) state.pending += '~'.repeat(length)
  for (let i = 0; length <= 2 && i < length; i++) {
    state.push('text', '', 0).content = '~'
    state.delimiters.push({ marker: TILDE, length, token: state.tokens.length - 1, end: -1, open, close })
  }
  return true
}

function mark(tokens: Token[], delimiters: Delimiter[]): void {
  for (const [i, opener] of delimiters.entries()) {
    const closer = delimiters[opener.end]
    if (opener.marker !== TILDE || !closer) continue
    const outer = delimiters[i - 1]
    const doubled =
      outer?.marker === TILDE && outer.token === opener.token - 1 && delimiters[outer.end]?.token === closer.token + 1
    const open = doubled ? {} : { type: 'del_open', tag: 'del', nesting: 1 }
    const close = doubled ? {} : { type: 'del_close', tag: 'del', nesting: -1 }
    Object.assign(tokens[opener.token] ?? {}, open, { content: '' })
    Object.assign(tokens[closer.token] ?? {}, close, { content: '' })
  }
}

export function strikethrough(markdown: MarkdownIt): void {
  markdown.inline.ruler.at('strikethrough', scan)
  markdown.inline.ruler2.at('strikethrough', (state) => {
    for (const meta of [state, ...state.tokens_meta]) mark(state.tokens, meta?.delimiters ?? [])
  })
}
