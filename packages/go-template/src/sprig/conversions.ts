import { spend, visit } from '../budget.js'
import { show } from '../format/print.js'
import { type Functions, defineFunction as fn } from '../function.js'
import { type JsonStyle, toValue, writeJson } from '../json.js'
import { parseFloat64, parseInteger } from '../syntax/literals.js'
import { GoObject, isNil, isTrue, kindOf, typedList, typeOf, type Value } from '../values.js'

const MIN_INT = -(2n ** 63n)

/** Decimal text as an integer: 0 if it is not one, and the nearest 64-bit value if it is too large. */
export function atoi(text: string): bigint {
  if (!/^[+-]?\d{1,200}$/.test(text)) return 0n
  const value = BigInt(text)
  return value < MIN_INT ? MIN_INT : value >= -MIN_INT ? -MIN_INT - 1n : value
}

/** Sprig's lenient integer: what cannot be read as one is 0. */
export function toInt(value: Value): bigint {
  if (typeof value === 'bigint') return value
  if (typeof value === 'number') return Math.abs(value) < 2 ** 63 ? BigInt(Math.trunc(value)) : MIN_INT
  if (typeof value === 'string') return parseInteger(value.replace(/^([+-]?\d+)\.\d*$/, '$1')) ?? 0n
  return value instanceof GoObject ? (value.integer() ?? 0n) : value === true ? 1n : 0n
}

export function toFloat(value: Value): number {
  if (typeof value !== 'string') return typeof value === 'number' ? value : Number(toInt(value))
  if (/^[+-]?inf(inity)?$/i.test(value)) return value.startsWith('-') ? -Infinity : Infinity
  return /^nan$/i.test(value) ? Number.NaN : (parseFloat64(value) ?? 0)
}

export function toStrings(value: Value): string[] {
  const items = Array.isArray(value) ? value : [value]
  spend(items.length)
  return items.flatMap((item) => {
    if (isNil(item)) return []
    const text = show(item)
    if (text !== item) spend(text.length >>> 4)
    return [text]
  })
}

export function deepEqual(a: Value, b: Value, depth = 0): boolean {
  visit(depth)
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return (a ?? null) === (b ?? null)
  if (a === b) return true
  if (typeOf(a) !== typeOf(b)) return false
  if (Array.isArray(a) && Array.isArray(b)) {
    return a.length === b.length && a.every((item, i) => deepEqual(item, b[i], depth + 1))
  }
  if (a instanceof Map && b instanceof Map) {
    return a.size === b.size && [...a].every(([key, item]) => b.has(key) && deepEqual(item, b.get(key), depth + 1))
  }
  return show(a) === show(b)
}

function fromJson(text: string): Value {
  spend(text.length >>> 2)
  return toValue(JSON.parse(text))
}

// Go's lenient forms swallow only what JSON cannot hold. A limit that was passed must still stop the render.
const toJson = (style: JsonStyle, lenient = false) =>
  fn('any', (value) => {
    try {
      return writeJson(value, style)
    } catch (error) {
      if (lenient && String(error).includes('JSON cannot hold')) return ''
      throw error
    }
  })

// Integers of every width are one type here, so each of Go's names for them fits.
const sameType = (name: string, actual: string) => name === actual || (actual === 'int' && name === 'int64')

export const conversions: Functions = {
  atoi: fn('string', atoi),
  int: fn('any', toInt),
  int64: fn('any', toInt),
  float64: fn('any', toFloat),
  toDecimal: fn('any', (value) => parseInteger(show(value).replace(/^([+-]?)(?=\d+$)|^/, '$10o')) ?? 0n),
  toString: fn('any', show),
  toStrings: fn('any', (value) => typedList('[]string', toStrings(value))),

  default: fn('any ...any', (fallback, ...given) => (isTrue(given[0]) ? given[0] : fallback)),
  empty: fn('any', (value) => !isTrue(value)),
  coalesce: fn('...any', (...values) => values.find(isTrue)),
  all: fn('...any', (...values) => values.every(isTrue)),
  any: fn('...any', (...values) => values.some(isTrue)),
  ternary: fn('any any bool', (yes, no, condition) => (condition ? yes : no)),
  fail: fn('string', (message) => {
    throw new Error(message)
  }),

  mustFromJson: fn('string', fromJson),
  fromJson: fn('string', (text) => {
    try {
      return fromJson(text)
    } catch (error) {
      if (error instanceof SyntaxError) return null
      throw error
    }
  }),
  toJson: toJson({}, true),
  toPrettyJson: toJson({ pretty: true }, true),
  toRawJson: toJson({ raw: true }),
  mustToJson: toJson({}),
  mustToPrettyJson: toJson({ pretty: true }),
  mustToRawJson: toJson({ raw: true }),

  typeOf: fn('any', typeOf),
  typeIs: fn('string any', (name, value) => sameType(name, typeOf(value))),
  typeIsLike: fn('string any', (name, value) => sameType(name, typeOf(value)) || `*${name}` === typeOf(value)),
  kindOf: fn('any', kindOf),
  kindIs: fn('string any', (name, value) => sameType(name, kindOf(value))),
  deepEqual: fn('any any', (a, b) => deepEqual(a, b)),
}
