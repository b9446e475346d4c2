import { compare, equal, fail, isList, kindOf, type Value } from '../values.js'
import { forTypes, type Library, ORDERED } from './signatures.js'

/** A request may choose the length, so it is bounded. */
const LONGEST_RANGE = 100_000

/** A list in the order of its keys, which must be of one type. */
export function sortByKeys(list: readonly Value[], keys: readonly Value[]): Value[] {
  if (new Set(keys.map(kindOf)).size > 1) fail('values of different types cannot be sorted')
  return [...list.keys()].sort((a, b) => compare(keys[a] as Value, keys[b] as Value)).map((i) => list[i] as Value)
}

function flatten(list: readonly Value[], depth = 1n): Value[] {
  if (depth < 0) fail('the depth cannot be negative')
  return list.flatMap((item) => (isList(item) && depth > 0 ? flatten(item, depth - 1n) : [item]))
}

export const LISTS: Library = {
  '.slice(list<A>, int, int): list<A>': (list: Value[], start: bigint, end: bigint) =>
    start >= 0 && start <= end && end <= list.length
      ? list.slice(Number(start), Number(end))
      : fail(`${start} to ${end} is not a part of the list`),
  '.flatten(list<list<A>>): list<A>': flatten,
  '.flatten(list<dyn>, int): list<dyn>': flatten,
  '.reverse(list<A>): list<A>': (list: Value[]) => list.toReversed(),
  '.distinct(list<A>): list<A>': (list: Value[]) =>
    list.every((item) => typeof item === 'string')
      ? [...new Set(list)]
      : list.filter((item, i) => !list.some((other, j) => j < i && equal(item, other))),
  ...forTypes(
    ORDERED,
    (type) => `.sort(list<${type}>): list<${type}>`,
    (list: Value[]) => sortByKeys(list, list),
  ),
  'lists.range(int): list<int>': (length: bigint) =>
    length > LONGEST_RANGE
      ? fail(`a range is limited to ${LONGEST_RANGE} items`)
      : Array.from({ length: Number(length) }, (_, i) => BigInt(i)),
}
