// markdown-it, set up to write the HTML that Caddy's renderer (goldmark) writes.
import markdownIt, { type StateCore, type Token } from 'markdown-it'
import { autolinks } from './autolinks.js'
import { fenceLanguage, renderFence } from './fences.js'
import { footnotes } from './footnotes.js'
import { loadGrammars } from './highlight.js'
import { strikethrough } from './strikethrough.js'
import { tables } from './tables.js'

export interface Rendered {
  html: string
  /** The plain text of the first heading. */
  heading: string | undefined
}

/** Ids come from a heading's last line as typed: ASCII letters and digits, and a dash for a space, dash or `_`. */
function headingIds({ tokens }: StateCore): void {
  const taken = new Map<string, number>()
  for (const [i, token] of tokens.entries()) {
    if (token.type !== 'heading_open') continue
    const line = tokens[i + 1]?.content.split('\n').at(-1)?.trim() ?? ''
    const base =
      line
        .replace(/[^\w \t-]/g, '')
        .replace(/[_ \t]/g, '-')
        .toLowerCase() || 'heading'
    let id = base
    let count = taken.get(base) ?? 0
    while (taken.has(id)) id = `${base}-${++count}`
    taken.set(id, 0).set(base, count)
    token.attrSet('id', id)
  }
}

/** Takes the `[x]` off the start of a list item, before it could be read as a link. */
function taskLists({ tokens }: StateCore): void {
  for (const [i, token] of tokens.entries()) {
    const box =
      token.type === 'inline' && tokens[i - 2]?.type === 'list_item_open' && /^\[([ \txX])\]\s*/.exec(token.content)
    if (!box) continue
    const input = new markdownIt.Token('html_inline', '', 0)
    input.content = `<input${box[1]?.trim() ? ' checked=""' : ''} disabled="" type="checkbox"> `
    token.content = token.content.slice(box[0].length)
    token.children = [input]
  }
}

const markdown = markdownIt({ html: true }).use(autolinks).use(strikethrough).use(footnotes).use(tables)
markdown.core.ruler.before('inline', 'heading_ids', headingIds)
markdown.core.ruler.before('inline', 'task_lists', taskLists)
// Markdown may hold any HTML, so refusing some link schemes would protect no one.
markdown.validateLink = () => true
markdown.normalizeLink = (url) => markdown.utils.lib.mdurl.encode(url)
markdown.normalizeLinkText = (url) => url

const { rules } = markdown.renderer
const { escapeHtml } = markdown.utils
const withLastNewline = (code: string) => (code === '' || code.endsWith('\n') ? code : `${code}\n`)
// A block that follows the bare text of a tight list item starts on a new line.
const afterText = (tokens: Token[], i: number) => (tokens[i - 1]?.hidden ? '\n' : '')
rules.blockquote_open = (tokens, i) => `${afterText(tokens, i)}<blockquote>\n`
rules.html_block = (tokens, i) => afterText(tokens, i) + tokens[i]?.content
rules.fence = (tokens, i) => {
  const { info, content } = tokens[i] as Token
  return (
    afterText(tokens, i) + renderFence(markdown.utils.unescapeAll(info).trim(), withLastNewline(content), escapeHtml)
  )
}

function plainText(tokens: Token[] | null | undefined): string {
  const parts = (tokens ?? []).map(({ type, content, children }) => {
    if (type.endsWith('break')) return ' '
    return type === 'html_inline' ? '' : children ? plainText(children) : content
  })
  return parts.join('')
}

export function render(source: string): Rendered | Promise<Rendered> {
  const env = {}
  const tokens = markdown.parse(source, env)
  const heading = tokens.findIndex(({ type }) => type === 'heading_open')
  const finish = () => ({
    html: markdown.renderer.render(tokens, markdown.options, env),
    heading: heading < 0 ? undefined : plainText(tokens[heading + 1]?.children).trim(),
  })
  const loading = loadGrammars(tokens.filter(({ type }) => type === 'fence').map(({ info }) => fenceLanguage(info)))
  return loading ? loading.then(finish) : finish()
}
