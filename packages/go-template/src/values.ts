import { compareStrings } from './bytes.js'
import type { TemplateFunction } from './function.js'

/**
 * Everything a template can hold. An integer is a `bigint` and a float a `number`; `null` is Go's nil and
 * `undefined` a missing value. Plain objects are not values, which is why no template can reach a prototype.
 */
export type Value = undefined | null | boolean | string | bigint | number | Value[] | Dict | GoObject

/** A Go map with string keys. */
export type Dict = Map<string, Value>

/** A Go struct or named type, as templates see it. Only the fields and methods that it lists can be reached. */
export abstract class GoObject {
  /** The type's name in Go, such as `time.Time`. */
  abstract readonly type: string

  /** The field (a value) or method (a function) of this name, or `undefined` if there is none. */
  abstract member(name: string): Value | TemplateFunction

  /** The fields that printing and JSON show, in order. */
  fields(): [string, Value][] {
    return []
  }

  /** The result of Go's `String` method, if the type has one. */
  text(): string | undefined {
    return undefined
  }

  /** The integer behind a named integer type, such as `time.Month`. */
  integer(): bigint | undefined {
    return undefined
  }

  /** What `toJson` writes, if not {@link fields}. */
  json(): Value {
    return this.integer()
  }
}

/** A map type other than `map[string]any`: a missing key gives its zero value, and it may have methods. */
export class TypedDict extends Map<string, Value> {
  readonly type: string
  readonly zero: Value

  constructor(type: string, zero: Value, entries?: Iterable<readonly [string, Value]>) {
    super(entries)
    this.type = type
    this.zero = zero
  }

  /** The method of this name. Methods hide keys, as in Go. */
  method(_name: string): TemplateFunction | undefined {
    return undefined
  }
}

/** Looks a name up in a table of members, and never in its prototype. */
export function own<T>(table: Record<string, T>, name: string): T | undefined {
  return Object.hasOwn(table, name) ? table[name] : undefined
}

const listTypes = new WeakMap<Value[], string>()
const nilLists = new WeakSet<Value[]>()

/** Marks a list as a Go slice of one type, such as `[]string`, which `typeOf` and `%T` then report. */
export function typedList(type: string, items: Value[]): Value[] {
  listTypes.set(items, type)
  return items
}

/** Marks an empty list as Go's nil slice, which JSON writes as `null`. */
export function nilIfEmpty(items: Value[]): Value[] {
  if (items.length === 0) nilLists.add(items)
  return items
}

export function isNilList(items: Value[]): boolean {
  return nilLists.has(items)
}

export function isNil(value: Value): value is null | undefined {
  return value === null || value === undefined
}

export function typeOf(value: Value): string {
  if (isNil(value)) return '<nil>'
  if (Array.isArray(value)) return listTypes.get(value) ?? '[]interface {}'
  if (value instanceof GoObject || value instanceof TypedDict) return value.type
  return value instanceof Map ? 'map[string]interface {}' : kindOf(value)
}

export function kindOf(value: Value): string {
  if (typeof value === 'string') return 'string'
  if (typeof value === 'bigint') return 'int'
  if (typeof value === 'number') return 'float64'
  if (typeof value === 'boolean') return 'bool'
  if (Array.isArray(value)) return 'slice'
  if (value instanceof Map) return 'map'
  if (!(value instanceof GoObject)) return 'invalid'
  if (value.integer() !== undefined) return 'int'
  return value.type.startsWith('*') ? 'ptr' : value.type === 'complex128' ? value.type : 'struct'
}

export function isTrue(value: Value): boolean {
  if (typeof value !== 'object' || value === null) return Boolean(value) || Number.isNaN(value)
  if (Array.isArray(value)) return value.length > 0
  return value instanceof Map ? value.size > 0 : value.integer() !== 0n
}

/** The value of anything that is a whole number, whatever its type. */
export function wholeNumber(value: Value): bigint | undefined {
  if (typeof value === 'bigint') return value
  if (typeof value === 'number') return Number.isInteger(value) ? BigInt(value) : undefined
  return value instanceof GoObject ? value.integer() : undefined
}

export function sortedKeys(dict: Dict): string[] {
  return [...dict.keys()].sort(compareStrings)
}
