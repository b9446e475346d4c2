import { ConfigError, type Position, type Warning } from '@caddis/core'
import { substituteEnvironment } from './environment.js'

/** A word of a Caddyfile, and where it was written. */
export interface Token extends Position {
  readonly text: string
  /** What enclosed it, if anything did. */
  readonly quote: '"' | '`' | '<<' | undefined
  /** Whether it is the first of its line. A backslash before a line break continues the line. */
  readonly startsLine: boolean
}

// Unicode's white space, as in Go.
const SPACES = '\\t-\\r \\x85\\xa0\\u1680\\u2000-\\u200a\\u2028\\u2029\\u202f\\u205f\\u3000'
export const SPACE = new RegExp(`[${SPACES}]`)
const WORD = new RegExp(`[^${SPACES}]+`, 'y')

export function syntaxError(reason: string, position: Position, hint?: string): ConfigError {
  return new ConfigError(reason, { code: 'syntax', position, hint })
}

/** Turns offsets, asked for in rising order, into positions. */
export function locator(file: string, source: string): (offset: number, length: number) => Position {
  let line = 1
  let lineStart = 0
  let lineEnd = source.indexOf('\n')
  return (offset, length) => {
    while (lineEnd >= 0 && lineEnd < offset) {
      line++
      lineStart = lineEnd + 1
      lineEnd = source.indexOf('\n', lineStart)
    }
    return { file, line, column: offset - lineStart + 1, length, source }
  }
}

const normalize = (written: string) => written.replace(/^\ufeff/, '').replaceAll('\r\n', '\n')

/** The `{$NAME}`s outside comments that are unset and have no default. */
export function unsetVariables(written: string, file: string): { name: string; position: Position }[] {
  const source = normalize(written)
  const locate = locator(file, source)
  return substituteEnvironment(source).unset.flatMap(({ name, offset, length }) => {
    const position = locate(offset, length)
    const before = source.slice(offset - Math.min(position.column - 1, 1000), offset)
    return /(^|\s)#/.test(before.replace(/(["`]).*?(\1|$)/g, '_')) ? [] : { name, position }
  })
}

/** Splits a file into tokens, after filling in its environment variables. */
export function tokenize(written: string, file: string, warnings: Warning[] = []): Token[] {
  // Positions quote the file as written, so that no message shows the value of a variable.
  const source = normalize(written)
  const { text, sourceOffset } = substituteEnvironment(source)
  const locate = locator(file, source)
  const tokens: Token[] = []
  let startsLine = true
  let continued = false
  let warnedOfSpaces = false
  let at = 0
  while (at < text.length) {
    const char = text[at] as string
    if (char === '\n') {
      startsLine ||= !continued
      continued = false
      at++
    } else if (SPACE.test(char)) {
      if (char === '\xa0' && !warnedOfSpaces) {
        warnedOfSpaces = true
        const message = 'a non-breaking space, as in text pasted from a web page, is read as a space'
        warnings.push({ message, position: locate(sourceOffset(at), 1) })
      }
      at++
    } else if (char === '#') {
      const end = text.indexOf('\n', at)
      at = end < 0 ? text.length : end
    } else {
      const start = sourceOffset(at)
      const read = readToken(text, at, () => locate(start, 1))
      at = read.end
      continued = read.continues ?? false
      if (read.text === '' && !read.quote) continue
      const { line, column, length } = locate(start, Math.max(1, sourceOffset(at) - start))
      const token = { text: read.text, quote: read.quote, startsLine, file, line, column, length, source }
      if (!read.quote && /^[“„‘]/.test(read.text)) {
        const message = 'curly quotes, as in text pasted from a web page, do not quote: retype them as "'
        warnings.push({ message, position: token })
      }
      tokens.push(token)
      startsLine = false
    }
  }
  return tokens
}

interface Read {
  text: string
  end: number
  quote?: Token['quote']
  /** It ends in a backslash, which joins the next line to this one. */
  continues?: boolean
}

/** Reads the token that starts at `at`. */
export function readToken(text: string, at: number, place: () => Position): Read {
  const char = text[at]
  if (char === '"' || char === '`') return readQuoted(text, at, char, place)
  // To Caddy, a backslash before an opening quote escapes the first character inside.
  if (text.startsWith('\\""', at)) {
    const rest = readQuoted(text, at + 2, '"', place)
    return { ...rest, text: `"${rest.text}` }
  }
  WORD.lastIndex = at
  const word = WORD.exec(text)?.[0] ?? ''
  const end = at + word.length
  if (word.startsWith('<<') && text[end] === '\n') return readHeredoc(text, word.slice(2), end + 1, place)
  if (!word.includes('\\')) return { text: word, end }
  let continues = false
  const unescaped = word.replace(/\\(.?)/gs, (pair, next) => {
    continues = next === ''
    return next === '' || next === '<' ? next : pair
  })
  return { text: unescaped, end, continues }
}

function readQuoted(text: string, start: number, quote: '"' | '`', place: () => Position): Read {
  for (let at = start + 1; at < text.length; at++) {
    if (text[at] === '\\' && quote === '"') at++
    else if (text[at] === quote) {
      const inside = text.slice(start + 1, at)
      const value = quote === '"' ? inside.replace(/\\(.)/gs, (pair, next) => (next === '"' ? next : pair)) : inside
      return { text: value, end: at + 1, quote }
    }
  }
  throw syntaxError(`the quote ${quote} that opens here is never closed`, place())
}

function readHeredoc(text: string, marker: string, start: number, place: () => Position): Read {
  if (!/^[\w-]+$/.test(marker)) {
    const hint = 'A heredoc opens with << and a word of letters, digits, - and _. For a plain <<, write \\<<.'
    throw syntaxError(marker ? `"${marker}" cannot mark a heredoc` : 'the heredoc has no marker', place(), hint)
  }
  const closing = new RegExp(`(?<=\\n)([ \\t]*)${marker}(?![\\w-])`, 'g')
  closing.lastIndex = start
  const found = closing.exec(text)
  if (!found) throw syntaxError('the heredoc never ends', place(), `End it with ${marker} at the start of a line.`)
  const indent = found[1] ?? ''
  const lines = text.slice(start, found.index).split('\n').slice(0, -1)
  const stray = lines.findIndex((line) => line !== '' && !line.startsWith(indent))
  if (stray >= 0) {
    const hint = 'Every line must begin with the same tabs and spaces as the closing marker.'
    throw syntaxError(`line ${stray + 1} of the heredoc is not indented as its closing ${marker} is`, place(), hint)
  }
  return { text: lines.map((line) => line.slice(indent.length)).join('\n'), end: closing.lastIndex, quote: '<<' }
}
