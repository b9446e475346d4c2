import { checkListLength, spend, visit } from '../budget.js'
import { show } from '../format/print.js'
import { type Functions, defineFunction as fn } from '../function.js'
import {
  type Dict,
  isNil,
  isTrue,
  nilIfEmpty,
  sortedKeys,
  TypedDict,
  typedList,
  typeOf,
  type Value,
} from '../values.js'
import { deepEqual, toInt } from './conversions.js'

const includes = (list: Value[], needle: Value) => list.some((item) => deepEqual(item, needle))

function unique(list: Value[]): Value[] {
  spend(list.length)
  const scalars = new Set<Value>()
  const others: Value[] = []
  return list.filter((item) => {
    if (typeof item !== 'object') return !scalars.has(item) && scalars.add(item)
    return !includes(others, item) && others.push(item)
  })
}

function deepCopy(value: Value, depth = 0): Value {
  visit(depth)
  if (Array.isArray(value)) {
    return typedList(
      typeOf(value),
      value.map((item) => deepCopy(item, depth + 1)),
    )
  }
  if (!(value instanceof Map)) return value
  const entries = [...value].map(([key, item]) => [key, deepCopy(item, depth + 1)] as const)
  return value instanceof TypedDict ? new TypedDict(value.type, value.zero, entries) : new Map(entries)
}

/** Fills the empty places of `target` from `source`, or with `overwrite` all of them. Maps merge at every level. */
function merge(target: Dict, source: Dict, overwrite: boolean, depth = 0): Dict {
  for (const [key, value] of source) {
    visit(depth)
    const present = target.get(key)
    if (present instanceof Map && value instanceof Map) merge(present, value, overwrite, depth + 1)
    else if (overwrite || (!isTrue(present) && !isNil(value))) target.set(key, value)
  }
  return target
}

const merger = (overwrite: boolean) =>
  fn('dict ...dict', (target, ...sources) => sources.reduce((all, source) => merge(all, source, overwrite), target))

function dig(...args: Value[]): Value {
  let value = args.at(-1)
  for (const key of args.slice(0, -2)) {
    if (!(value instanceof Map)) throw new Error(`cannot look inside ${typeOf(value)}`)
    if (typeof key !== 'string') throw new Error(`a key must be a string, but is ${typeOf(key)}`)
    if (!value.has(key)) return args.at(-2)
    value = value.get(key)
  }
  return value
}

function keysOf(dict: Dict): string[] {
  spend(dict.size * 4)
  return sortedKeys(dict)
}

const append = fn('list any', (list, item) => [...list, item])

/** Each of these also exists as `mustX`: in a template, the panic of one and the error of the other are the same. */
const withMustForms: Functions = {
  append,
  push: append,
  prepend: fn('list any', (list, item) => [item, ...list]),
  first: fn('list', (list) => list[0]),
  last: fn('list', (list) => list.at(-1)),
  rest: fn('list', (list) => (list.length > 0 ? list.slice(1) : nilIfEmpty([]))),
  initial: fn('list', (list) => (list.length > 0 ? list.slice(0, -1) : nilIfEmpty([]))),
  reverse: fn('list', (list) => list.toReversed()),
  uniq: fn('list', unique),
  compact: fn('list', (list) => {
    spend(list.length >>> 2)
    return list.filter(isTrue)
  }),
  without: fn('list ...any', (list, ...unwanted) => list.filter((item) => !includes(unwanted, item))),
  has: fn('any any', (needle, list) => {
    if (!isNil(list) && !Array.isArray(list)) throw new Error(`cannot search ${typeOf(list)}`)
    return includes(list ?? [], needle)
  }),
  slice: fn('list ...any', (list, ...bounds) => {
    if (list.length === 0) return null
    const [start = 0, end = list.length] = bounds.map((bound) => Number(toInt(bound)))
    if (start < 0 || start > end || end > list.length) {
      throw new Error(`the range ${start}:${end} is outside a list of ${list.length}`)
    }
    return typedList(typeOf(list), list.slice(start, end))
  }),
  chunk: fn('int list', (size, list) => {
    if (size < 1) throw new Error('the size must be at least 1')
    spend(list.length * 2)
    const chunks = Array.from({ length: Math.ceil(list.length / size) }, (_, i) => list.slice(i * size, (i + 1) * size))
    return typedList('[][]interface {}', chunks)
  }),
  merge: merger(false),
  mergeOverwrite: merger(true),
  deepCopy: fn('any', (value) => {
    if (isNil(value)) throw new Error('there is nothing to copy')
    return deepCopy(value)
  }),
}

export const collections: Functions = {
  ...withMustForms,
  ...Object.fromEntries(
    Object.entries(withMustForms).map(([name, each]) => [`must${name.charAt(0).toUpperCase()}${name.slice(1)}`, each]),
  ),
  list: fn('...any', (...items) => items),
  tuple: fn('...any', (...items) => items),
  concat: fn('...list', (...lists) => {
    checkListLength(lists.reduce((sum, list) => sum + list.length, 0))
    return nilIfEmpty(([] as Value[]).concat(...lists))
  }),
  dict: fn('...any', (...pairs) => {
    const dict: Dict = new Map()
    for (let i = 0; i < pairs.length; i += 2) dict.set(show(pairs[i]), i + 1 < pairs.length ? pairs[i + 1] : '')
    return dict
  }),
  get: fn('dict string', (dict, key) => (dict.has(key) ? dict.get(key) : '')),
  set: fn('dict string any', (dict, key, value) => dict.set(key, value)),
  unset: fn('dict string', (dict, key) => {
    dict.delete(key)
    return dict
  }),
  hasKey: fn('dict string', (dict, key) => dict.has(key)),
  pluck: fn('string ...dict', (key, ...dicts) => dicts.filter((dict) => dict.has(key)).map((dict) => dict.get(key))),
  keys: fn('...dict', (...dicts) => typedList('[]string', dicts.flatMap(keysOf))),
  values: fn('dict', (dict) => keysOf(dict).map((key) => dict.get(key))),
  pick: fn(
    'dict ...string',
    (dict, ...keys) => new Map(keys.filter((key) => dict.has(key)).map((key) => [key, dict.get(key)])),
  ),
  omit: fn('dict ...string', (dict, ...keys) => new Map([...dict].filter(([key]) => !keys.includes(key)))),
  dig: fn('any any any ...any', dig),
}
