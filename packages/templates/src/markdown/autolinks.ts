// GitHub's extended autolinks: https://github.github.com/gfm/#autolinks-extension-
import type { MarkdownIt, StateInline } from 'markdown-it'

const HOST = String.raw`[\w@:%.+~#=-]{1,256}\.[a-z]+`
const PATH = String.raw`(?:[/#?][\w@:%+.~#$!?&/=();,'">^{}[\]\x60-]*)?`
const WEB = new RegExp(String.raw`(?:(?:https?|ftp)://${HOST}(?::\d+)?|www\.${HOST})${PATH}`, 'y')
const LABEL = String.raw`[a-zA-Z\d](?:[a-zA-Z\d-]{0,61}[a-zA-Z\d])?`
const EMAIL = new RegExp(String.raw`[a-zA-Z\d][\w.!#$%&'*+/=?^\x60{|}~-]{0,254}@${LABEL}(?:\.${LABEL})+`, 'y')

/** Plain text, up to markup or to the next place where a link may begin. */
const TEXT = /[^\n!#$%&*+\-:<=>@[\\\]^_`{}~ \t(]*[ \t(]*/y

function matchAt(pattern: RegExp, { src, pos, posMax }: StateInline): string {
  pattern.lastIndex = pos
  return pattern.exec(src)?.[0].slice(0, posMax - pos) ?? ''
}

function withoutTrailingPunctuation(url: string): string {
  let end = url.length
  if (url.endsWith(')')) end -= Math.max(0, url.split(')').length - url.split('(').length)
  else if (url.endsWith(';')) end -= /&[a-z\d]*;$/i.exec(url)?.[0].length ?? 0
  while ('?!.,:*_~'.includes(url[end - 1] ?? ' ')) end--
  return url.slice(0, end)
}

function autolink(state: StateInline, silent: boolean): boolean {
  const { src, pos } = state
  if (silent || state.linkLevel > 0) return false
  const afterMarkup = state.pending === '' && state.tokens.at(-1)?.type !== 'text_special'
  if (!afterMarkup && !' \t\n*_~(`'.includes(src[pos - 1] ?? ' ')) return false
  const url = withoutTrailingPunctuation(matchAt(WEB, state))
  const text = url || matchAt(EMAIL, state)
  if (!text || (!url && /[-_]/.test(src[pos + text.length] ?? ''))) return false
  const before = src.slice(Math.max(0, pos - 1000), pos)
  if (before.lastIndexOf('[') > before.lastIndexOf(']')) return false
  const scheme = !url ? 'mailto:' : url.startsWith('www.') ? 'http://' : ''
  state.push('link_open', 'a', 1).attrSet('href', state.md.normalizeLink(scheme + text))
  state.push('text', '', 0).content = text
  state.push('link_close', 'a', -1)
  state.pos += text.length
  return true
}

export function autolinks(markdown: MarkdownIt): void {
  markdown.inline.ruler.before('text', 'extended_autolink', autolink)
  markdown.inline.ruler.at('text', (state, silent) => {
    const text = matchAt(TEXT, state)
    if (!silent) state.pending += text
    state.pos += text.length
    return text !== ''
  })
}
