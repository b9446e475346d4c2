import { fail, kindOf, type Value } from '../values.js'
import { format } from './format.js'
import type { Library } from './signatures.js'

// CEL counts code points, where JavaScript counts UTF-16 units.
const lengthOf = (text: string) => [...text].length

/** The JavaScript index of a position, which may be the end of the text. */
function unitsBefore(text: string, position: bigint): number {
  const points = [...text]
  if (position < 0 || position > points.length) fail(`the position ${position} is outside the text`)
  return points.slice(0, Number(position)).join('').length
}

const positionOf = (text: string, index: number) => BigInt(index < 0 ? -1 : lengthOf(text.slice(0, index)))

function searchFrom(method: 'indexOf' | 'lastIndexOf') {
  return (text: string, wanted: string, from: bigint) => {
    if (from >= lengthOf(text)) return wanted === '' && from === BigInt(lengthOf(text)) ? from : -1n
    return positionOf(text, text[method](wanted, unitsBefore(text, from)))
  }
}

function substring(text: string, start: bigint, end = BigInt(lengthOf(text))): string {
  if (start > end) fail(`the start ${start} is after the end ${end}`)
  return text.slice(unitsBefore(text, start), unitsBefore(text, end))
}

/** Joins up all pieces after the first `most`, as one. A negative count is no limit. */
function atMost(pieces: string[], most: bigint, separator: string): string[] {
  if (most < 0 || most >= pieces.length) return pieces
  return most === 0n ? [] : [...pieces.slice(0, Number(most) - 1), pieces.slice(Number(most) - 1).join(separator)]
}

const split = (text: string, separator: string, most = -1n) =>
  atMost(separator === '' ? [...text] : text.split(separator), most, separator)

function replace(text: string, old: string, replacement: string, most = -1n): string {
  const pieces = old === '' ? ['', ...text, ''] : text.split(old)
  return atMost(pieces, most < 0 ? most : most + 1n, old).join(replacement)
}

const joinTexts = (list: Value[], separator = '') =>
  list
    .map((item) => (typeof item === 'string' ? item : fail(`join needs strings, not ${kindOf(item)}`)))
    .join(separator)

const ESCAPES = '\x07a\bb\ff\nn\rr\tt\vv\\\\""'

function trim(text: string): string {
  const isSpace = (char = '') => /\p{White_Space}/u.test(char)
  let [start, end] = [0, text.length]
  while (isSpace(text[start])) start++
  while (end > start && isSpace(text[end - 1])) end--
  return text.slice(start, end)
}

export const STRINGS: Library = {
  '.contains(string, string): bool': (text: string, part: string) => text.includes(part),
  '.startsWith(string, string): bool': (text: string, part: string) => text.startsWith(part),
  '.endsWith(string, string): bool': (text: string, part: string) => text.endsWith(part),
  '.charAt(string, int): string': (text: string, at: bigint) => [...text.slice(unitsBefore(text, at))][0] ?? '',
  '.indexOf(string, string): int': (text: string, part: string) => positionOf(text, text.indexOf(part)),
  '.indexOf(string, string, int): int': searchFrom('indexOf'),
  '.lastIndexOf(string, string): int': (text: string, part: string) => positionOf(text, text.lastIndexOf(part)),
  '.lastIndexOf(string, string, int): int': searchFrom('lastIndexOf'),
  '.lowerAscii(string): string': (text: string) => text.replace(/[A-Z]+/g, (run) => run.toLowerCase()),
  '.upperAscii(string): string': (text: string) => text.replace(/[a-z]+/g, (run) => run.toUpperCase()),
  '.replace(string, string, string): string': replace,
  '.replace(string, string, string, int): string': replace,
  '.split(string, string): list<string>': split,
  '.split(string, string, int): list<string>': split,
  '.substring(string, int): string': substring,
  '.substring(string, int, int): string': substring,
  '.trim(string): string': trim,
  '.reverse(string): string': (text: string) => [...text].reverse().join(''),
  '.join(list<string>): string': joinTexts,
  '.join(list<string>, string): string': joinTexts,
  '.format(string, list<dyn>): string': format,
  'strings.quote(string): string': (text: string) =>
    `"${text.replace(/[^ -~]|["\\]/g, (char) => (ESCAPES.includes(char) ? `\\${ESCAPES[ESCAPES.indexOf(char) + 1]}` : char))}"`,
}
