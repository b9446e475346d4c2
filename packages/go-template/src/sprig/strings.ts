import { checkListLength, checkSize, joinWithin, spend } from '../budget.js'
import { byteLength, compareStrings, fromBytes, sliceBytes, toBytes } from '../bytes.js'
import { quote } from '../format/quote.js'
import { type Functions, defineFunction as fn } from '../function.js'
import { TypedDict, typedList, typeOf } from '../values.js'
import { toStrings } from './conversions.js'

function trimWhile(text: string, drops: (char: string) => boolean): string {
  let start = 0
  let end = text.length
  for (const char of text) {
    if (!drops(char)) break
    start += char.length
  }
  while (end > start) {
    const width = (text.codePointAt(end - 2) ?? 0) > 0xffff ? 2 : 1
    if (!drops(text.slice(end - width, end))) break
    end -= width
  }
  spend((text.length - end + start) >>> 1)
  return text.slice(start, end)
}

function repeat(count: number, text: string): string {
  if (count < 0) throw new Error('the count is negative')
  checkSize(count * text.length)
  return text.repeat(count)
}

function replace(old: string, replacement: string, text: string): string {
  if (old === '') return joinWithin(['', ...split('', text), ''], replacement, String)
  let output = ''
  let from = 0
  for (let at = text.indexOf(old); at >= 0; at = text.indexOf(old, from)) {
    output += text.slice(from, at) + replacement
    from = at + old.length
    spend(2)
    checkSize(output.length)
  }
  return output + text.slice(from)
}

/** Go's `SplitN`: at most `limit` pieces, the last holding the rest; all of them if it is negative. */
function split(separator: string, text: string, limit = -1): string[] {
  if (separator === '') checkListLength(text.length)
  const pieces = separator === '' ? [...text] : text.split(separator, 1_000_001)
  checkListLength(pieces.length)
  spend(pieces.length)
  if (limit < 0 || limit >= pieces.length) return pieces
  return limit === 0 ? [] : [...pieces.slice(0, limit - 1), pieces.slice(limit - 1).join(separator)]
}

const numbered = (pieces: string[]) =>
  new TypedDict(
    'map[string]string',
    '',
    pieces.map((piece, i) => [`_${i}`, piece]),
  )

/** Shortens to `width` bytes with `...`, keeping the byte at `offset` in view. */
function abbreviate(text: string, offset: number, width: number): string {
  const size = byteLength(text)
  if (size <= width) return text
  const start = Math.min(offset, size - (width - 3))
  if (start <= 4) return `${sliceBytes(text, 0, width - 3)}...`
  if (width < 7) return ''
  if (start + width - 3 < size) return `...${abbreviate(sliceBytes(text, start), 0, width - 3)}`
  return `...${sliceBytes(text, size - (width - 3))}`
}

function wrap(text: string, limit: number, lineBreak: string, cutWords: boolean): string {
  const width = Math.max(1, limit)
  const bytes = toBytes(text)
  const lines: Buffer[] = []
  let at = 0
  while (bytes.length - at > width) {
    spend(2)
    if (bytes[at] === 32) {
      at++
      continue
    }
    const space = bytes.subarray(at, at + width + 1).lastIndexOf(32)
    const end = space >= 0 ? at + space : cutWords ? at + width : bytes.indexOf(32, at + width)
    if (end < 0) break
    lines.push(bytes.subarray(at, end))
    at = space < 0 && cutWords ? end : end + 1
  }
  return joinWithin([...lines, bytes.subarray(at)], lineBreak || '\n', fromBytes)
}

function indent(spaces: number, text: string): string {
  const margin = repeat(spaces, ' ')
  return margin + replace('\n', `\n${margin}`, text)
}

const trimAll = fn('string string', (cutset, text) => {
  const set = new Set(cutset)
  return trimWhile(text, (char) => set.has(char))
})

export const strings: Functions = {
  hello: fn('', () => 'Hello!'),
  trim: fn('string', (text) => trimWhile(text, (char) => /\p{White_Space}/u.test(char))),
  trimAll,
  trimall: trimAll,
  trimPrefix: fn('string string', (prefix, text) => (text.startsWith(prefix) ? text.slice(prefix.length) : text)),
  trimSuffix: fn('string string', (suffix, text) =>
    text.slice(0, text.length - (text.endsWith(suffix) ? suffix.length : 0)),
  ),
  nospace: fn('string', (text) => text.replace(/\p{White_Space}+/gu, '')),
  contains: fn('string string', (part, text) => text.includes(part)),
  hasPrefix: fn('string string', (prefix, text) => text.startsWith(prefix)),
  hasSuffix: fn('string string', (suffix, text) => text.endsWith(suffix)),
  repeat: fn('int string', repeat),
  replace: fn('string string string', replace),
  substr: fn('int int string', (start, end, text) => {
    if (start < 0) return sliceBytes(text, 0, end)
    return sliceBytes(text, start, end < 0 || end > byteLength(text) ? undefined : end)
  }),
  trunc: fn('int string', (count, text) => {
    const size = byteLength(text)
    return count < 0 ? sliceBytes(text, Math.max(0, size + count)) : sliceBytes(text, 0, Math.min(size, count))
  }),
  abbrev: fn('int string', (width, text) => (width < 4 ? text : abbreviate(text, 0, width))),
  abbrevboth: fn('int int string', (offset, width, text) =>
    width < 4 || (offset > 0 && width < 7) ? text : abbreviate(text, offset, width),
  ),
  wrap: fn('int string', (width, text) => wrap(text, width, '\n', false)),
  wrapWith: fn('int string string', (width, lineBreak, text) => wrap(text, width, lineBreak, true)),
  indent: fn('int string', indent),
  nindent: fn('int string', (spaces, text) => `\n${indent(spaces, text)}`),
  quote: fn('...any', (...values) => joinWithin(toStrings(values), ' ', (text) => quote(text))),
  squote: fn('...any', (...values) => joinWithin(toStrings(values), ' ', (text) => `'${text}'`)),
  cat: fn('...any', (...values) => joinWithin(toStrings(values), ' ', String)),
  plural: fn('string string int', (one, many, count) => (count === 1 ? one : many)),
  join: fn('string any', (separator, list) => joinWithin(toStrings(list), separator, String)),
  split: fn('string string', (separator, text) => numbered(split(separator, text))),
  splitn: fn('string int string', (separator, limit, text) => numbered(split(separator, text, limit))),
  splitList: fn('string string', (separator, text) => typedList('[]string', split(separator, text))),
  sortAlpha: fn('any', (list) => {
    // Sprig sorts a []string in place, and a copy of anything else.
    const inPlace = typeOf(list) === '[]string'
    const items = inPlace ? (list as string[]) : toStrings(Array.isArray(list) ? list : [list ?? '<nil>'])
    items.sort((a, b) => {
      spend(1 + ((a.length + b.length) >>> 8))
      return compareStrings(a, b)
    })
    return typedList('[]string', items)
  }),
}
