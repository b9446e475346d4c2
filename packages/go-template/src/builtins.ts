import { joinWithin, spend } from './budget.js'
import { byteLength, compareStrings, sliceBytes, toBytes } from './bytes.js'
import { show, sprint, sprintf } from './format/print.js'
import { hex, UNPRINTABLE } from './format/quote.js'
import { type Functions, defineFunction as fn } from './function.js'
import { queryEscape } from './url.js'
import { GoObject, isNil, isTrue, TypedDict, typedList, typeOf, type Value, wholeNumber } from './values.js'

const underlying = (value: Value) => (value instanceof GoObject ? (value.integer() ?? value) : value)
const isNumber = (value: Value) => typeof value === 'bigint' || typeof value === 'number'
const incomparable = (a: Value, b: Value) => new Error(`cannot compare ${typeOf(a)} with ${typeOf(b)}`)

function equal(left: Value, right: Value): boolean {
  const [a, b] = [underlying(left), underlying(right)]
  if (isNil(a) || isNil(b)) return isNil(a) && isNil(b)
  if (isNumber(a) && isNumber(b)) return a <= b && a >= b
  if (a instanceof GoObject && b instanceof GoObject) {
    return a === b || (a.type === b.type && !a.type.startsWith('*') && show(a) === show(b))
  }
  if (typeof a === 'object' || typeof a !== typeof b) throw incomparable(left, right)
  return a === b
}

function less(left: Value, right: Value): boolean {
  const [a, b] = [underlying(left), underlying(right)]
  if (isNumber(a) && isNumber(b)) return a < b
  if (typeof a === 'string' && typeof b === 'string') return compareStrings(a, b) < 0
  throw incomparable(left, right)
}

function position(index: Value, last: number): number {
  const whole = wholeNumber(index)
  if (whole === undefined) throw new Error(`an index must be an integer, but is ${typeOf(index)}`)
  if (whole < 0 || whole > last) throw new Error(`the index ${whole} is out of range`)
  return Number(whole)
}

function index(item: Value, key: Value): Value {
  if (Array.isArray(item)) return item[position(key, item.length - 1)]
  if (typeof item === 'string') return BigInt(toBytes(item)[position(key, byteLength(item) - 1)] ?? 0)
  if (!(item instanceof Map)) throw new Error(`cannot index ${typeOf(item)}`)
  if (typeof key !== 'string') throw new Error(`a key must be a string, but is ${typeOf(key)}`)
  return item.get(key) ?? (item instanceof TypedDict ? item.zero : null)
}

function length(item: Value): number {
  if (typeof item === 'string') return byteLength(item)
  if (Array.isArray(item)) return item.length
  if (item instanceof Map) return item.size
  throw new Error(`${typeOf(item)} has no length`)
}

function slice(item: Value, ...bounds: Value[]): Value {
  if (typeof item !== 'string' && !Array.isArray(item)) throw new Error(`cannot slice ${typeOf(item)}`)
  if (bounds.length > (typeof item === 'string' ? 2 : 3)) throw new Error('too many indexes')
  const size = length(item)
  const [start = 0, end = size, capacity = size] = bounds.map((bound) => position(bound, size))
  if (start > end || end > capacity) throw new Error('the indexes are out of order')
  return typeof item === 'string' ? sliceBytes(item, start, end) : typedList(typeOf(item), item.slice(start, end))
}

const HTML_ESCAPES: Record<string, string> = { '<': '&lt;', '>': '&gt;', '&': '&amp;', '"': '&#34;', "'": '&#39;' }

function escapeHtml(text: string): string {
  return text.replace(/[<>&"'\0]/g, (char) => {
    spend(1)
    return HTML_ESCAPES[char] ?? '\ufffd'
  })
}

function escapeJs(text: string): string {
  return text.replace(/[^ -\x7f]|[\\'"<>&=]/gu, (char) => {
    spend(1)
    if ('\\\'"'.includes(char)) return `\\${char}`
    if (char > '\x7f' && (!UNPRINTABLE.test(char) || /\p{Cs}/u.test(char))) return char
    return `\\u${hex(char.codePointAt(0) ?? 0, 4).toUpperCase()}`
  })
}

const escaper = (escapeText: (text: string) => string) =>
  fn('...any', (...values) => escapeText(sprint(values.map((value) => value ?? '<no value>'))))

/** The functions that every Go template has, but for `and` and `or`, which the compiler handles. */
export const builtins: Functions = {
  not: fn('any', (value) => !isTrue(value)),
  eq: fn('any any ...any', (value, ...others) => others.some((other) => equal(value, other))),
  ne: fn('any any', (a, b) => !equal(a, b)),
  lt: fn('any any', less),
  le: fn('any any', (a, b) => less(a, b) || equal(a, b)),
  gt: fn('any any', (a, b) => !less(a, b) && !equal(a, b)),
  ge: fn('any any', (a, b) => !less(a, b)),
  len: fn('any', (item) => BigInt(length(item))),
  index: fn('any ...any', (item, ...keys) => {
    if (isNil(item)) throw new Error('cannot index a missing value')
    return keys.reduce(index, item)
  }),
  slice: fn('any ...any', slice),
  call: fn('any ...any', (callee) => {
    throw new Error(`${typeOf(callee)} is not a function`)
  }),
  print: fn('...any', (...values) => sprint(values)),
  println: fn('...any', (...values) => `${joinWithin(values, ' ', show)}\n`),
  printf: fn('string ...any', (layout, ...values) => sprintf(layout, values)),
  html: escaper(escapeHtml),
  js: escaper(escapeJs),
  urlquery: escaper(queryEscape),
}
