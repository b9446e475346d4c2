import { syntaxError } from '../error.js'

const PATTERNS = [
  ['space', /[ \t\r\n]/y],
  ['string', /"(?:[^"\\\n]+(?=["\\])|\\[^\n])*"|`[^`]*`/y],
  ['char', /'(?:[^'\\\n]|\\[^\n]){0,12}'/y],
  ['number', /[+-]?\.?\d[\w.]*(?:[+-][\w.]+)*|[+-]/y],
  ['variable', /\$[\p{L}\p{Nd}_]*/uy],
  ['field', /\.[\p{L}\p{Nd}_]*/uy],
  ['word', /[\p{L}_][\p{L}\p{Nd}_]*/uy],
  ['mark', /:=|[=|(),]/y],
] as const

export interface Token {
  kind: (typeof PATTERNS)[number][0] | 'text' | 'open' | 'close' | 'end'
  text: string
  line: number
  /** Whether white space comes before it: `$a.b` is one operand, and `$a .b` two. */
  spaced: boolean
}

const isSpace = (char: string | undefined) => char === ' ' || char === '\t' || char === '\r' || char === '\n'

/** Cuts a template into tokens. Comments and the white space that trim markers remove leave none. */
export function tokenize(source: string, file: string, [left, right]: readonly [string, string]): Token[] {
  const tokens: Token[] = []
  let at = 0
  let line = 1
  const fail = (message: string) => syntaxError({ file, line }, message)
  const push = (kind: Token['kind'], text: string, spaced = false) => tokens.push({ kind, text, line, spaced })
  const moveTo = (to: number) => {
    for (; at < to; at++) if (source.charCodeAt(at) === 10) line++
  }

  /** Steps over the right delimiter if it is next, and over the white space that it trims. */
  function close(): boolean {
    const trims = isSpace(source[at]) && source.startsWith(`-${right}`, at + 1)
    if (!trims && !source.startsWith(right, at)) return false
    let to = at + right.length + (trims ? 2 : 0)
    while (trims && isSpace(source[to])) to++
    moveTo(to)
    return true
  }

  function action(): void {
    const opened = line
    push('open', left)
    for (let spaced = false; ; ) {
      const closing = line
      if (close()) return void tokens.push({ kind: 'close', text: right, line: closing, spaced })
      if (at >= source.length) throw syntaxError({ file, line: opened }, `this action has no closing ${right}`)
      const match = PATTERNS.find(([, pattern]) => {
        pattern.lastIndex = at
        return pattern.test(source)
      })
      if (!match) {
        const char = String.fromCodePoint(source.codePointAt(at) ?? 0)
        throw fail('"\'`'.includes(char) ? `the quote ${char} is never closed` : `unexpected ${JSON.stringify(char)}`)
      }
      const [kind, { lastIndex }] = match
      if (kind !== 'space') push(kind, source.slice(at, lastIndex), spaced)
      spaced = kind === 'space'
      moveTo(lastIndex)
    }
  }

  while (at < source.length) {
    const found = source.indexOf(left, at)
    const start = found < 0 ? source.length : found
    const trims = found >= 0 && source[start + left.length] === '-' && isSpace(source[start + left.length + 1])
    let end = start
    while (trims && end > at && isSpace(source[end - 1])) end--
    if (end > at) push('text', source.slice(at, end))
    if (found < 0) break
    moveTo(start + left.length + (trims ? 2 : 0))
    if (source.startsWith('/*', at)) {
      const stop = source.indexOf('*/', at + 2)
      if (stop < 0) throw fail('this comment is never closed')
      moveTo(stop + 2)
      if (!close()) throw fail(`a comment must end right at ${right}`)
    } else action()
  }
  push('end', 'the end of the template')
  return tokens
}
