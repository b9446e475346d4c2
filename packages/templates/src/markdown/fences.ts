// Fenced code in Chroma's markup, so that a stylesheet made for Caddy or Hugo fits.
import { highlight, type Span } from './highlight.js'

export const fenceLanguage = (info: string) => info.trim().split(' ')[0] ?? ''

const ESCAPES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&#34;', "'": '&#39;' }

export const escapeHtml = (text: string): string => text.replace(/[&<>"']/g, (char) => ESCAPES[char] ?? char)

function toLines(spans: Span[]): string[] {
  const lines: string[] = []
  let line = ''
  for (const { name, text } of spans) {
    for (const piece of text.match(/[^\n]*\n|[^\n]+/g) ?? []) {
      const escaped = escapeHtml(piece)
      line += name ? `<span class="${name}">${escaped}</span>` : escaped
      if (!piece.endsWith('\n')) continue
      lines.push(line)
      line = ''
    }
  }
  return lines
}

/** Reads the options after the language: `{linenos=table, hl_lines=[2,"4-5"], linenostart=10}`. */
function readOptions(info: string): Map<string, string> {
  const options = info.includes('{') ? info.slice(info.indexOf('{'), 1000) : ''
  const pairs = options.matchAll(/(\w+)\s*=\s*(\[[^\]]*\]|"[^"]*"|\w+)/g)
  return new Map(Array.from(pairs, ([, name = '', value = '']) => [name, value.replaceAll('"', '')]))
}

/** `escapePlain` escapes code that is not highlighted, which Caddy spells differently. */
export function renderFence(info: string, code: string, escapePlain: (text: string) => string): string {
  const language = fenceLanguage(info)
  const options = readOptions(info)
  const spans = language && !options.has('nohl') ? highlight(language, code) : undefined
  if (!spans) {
    return `<pre><code${language && ` class="language-${escapePlain(language)}"`}>${escapePlain(code)}</code></pre>\n`
  }
  const lines = toLines(spans)
  const numbering = options.get('linenos') ?? 'false'
  const first = Number.parseInt(options.get('linenostart') ?? '', 10) || 1
  const ranges = [...(options.get('hl_lines') ?? '').matchAll(/(\d+)(?:-(\d+))?/g)]
  const marked = (i: number) => ranges.some(([, from, to = from]) => i + 1 >= Number(from) && i + 1 <= Number(to))
  const number = (i: number) => String(first + i).padStart(String(first + lines.length - 1).length)
  const body = lines.map((line, i) => {
    const gutter = numbering === 'false' || numbering === 'table' ? '' : `<span class="ln">${number(i)}</span>`
    return `<span class="line${marked(i) ? ' hl' : ''}">${gutter}<span class="cl">${line}</span></span>`
  })
  const block = `<pre class="chroma"><code>${body.join('')}</code></pre>`
  if (numbering !== 'table') return block
  const gutter = lines.map((_, i) => {
    const cell = `<span class="lnt">${number(i)}\n</span>`
    return marked(i) ? `<span class="hl">${cell}</span>` : cell
  })
  return `<div class="chroma">\n<table class="lntable"><tr><td class="lntd">\n<pre class="chroma">${gutter.join('')}</pre></td>\n<td class="lntd">\n${block}</td></tr></table>\n</div>\n`
}
