import { type CelMap, compare, equal, fail, int, kindOf, numberOf, Uint, type Value } from '../values.js'
import { forTypes, type Library, ORDERED } from './signatures.js'

const nonZero = (divisor: bigint) => divisor || fail('division by zero')

const WHOLE: Record<string, (a: bigint, b: bigint) => bigint> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / nonZero(b),
  '%': (a, b) => a % nonZero(b),
}

const ordering = (operator: string, holds: (order: number) => boolean) =>
  forTypes(
    ORDERED,
    (type) => `${operator}(${type}, ${type}): bool`,
    (a: Value, b: Value) => holds(compare(a, b)),
  )

function itemAt(list: readonly Value[], index: Value): Value {
  const item = list[Number(numberOf(index) ?? fail(`a list's index cannot be ${kindOf(index)}`))]
  return item === undefined ? fail(`the list has no item ${numberOf(index)}`) : item
}

function entryAt(map: CelMap, key: Value): Value {
  const value = map.get(key)
  return value === undefined ? fail('the map has no such key') : value
}

const sizes = (name: string): Library => ({
  [`${name}(string): int`]: (text: string) => BigInt([...text].length),
  [`${name}(bytes): int`]: (bytes: Buffer) => BigInt(bytes.length),
  [`${name}(list<A>): int`]: (list: Value[]) => BigInt(list.length),
  [`${name}(map<A;B>): int`]: (map: CelMap) => BigInt(map.size),
})

export const OPERATORS: Library = {
  ...Object.fromEntries(
    Object.entries(WHOLE).flatMap(([operator, run]): [string, Library[string]][] => [
      [`${operator}(int, int): int`, (a: bigint, b: bigint) => int(run(a, b))],
      [`${operator}(uint, uint): uint`, (a: Uint, b: Uint) => new Uint(run(a.value, b.value))],
    ]),
  ),
  '+(double, double): double': (a: number, b: number) => a + b,
  '-(double, double): double': (a: number, b: number) => a - b,
  '*(double, double): double': (a: number, b: number) => a * b,
  '/(double, double): double': (a: number, b: number) => a / b,
  '+(string, string): string': (a: string, b: string) => a + b,
  '+(bytes, bytes): bytes': (a: Buffer, b: Buffer) => Buffer.concat([a, b]),
  '+(list<A>, list<A>): list<A>': (a: Value[], b: Value[]) => [...a, ...b],
  '-(int): int': (a: bigint) => int(-a),
  '-(double): double': (a: number) => -a,
  '!(bool): bool': (a: boolean) => !a,
  '==(A, A): bool': equal,
  '!=(A, A): bool': (a: Value, b: Value) => !equal(a, b),
  ...ordering('<', (order) => order < 0),
  ...ordering('<=', (order) => order <= 0),
  ...ordering('>', (order) => order > 0),
  ...ordering('>=', (order) => order >= 0),
  'in(A, list<A>): bool': (value: Value, list: Value[]) => list.some((item) => equal(value, item)),
  'in(A, map<A;B>): bool': (key: Value, map: CelMap) => map.get(key) !== undefined,
  ...forTypes('int uint double', (type) => `[](list<A>, ${type}): A`, itemAt),
  '[](map<A;B>, A): B': entryAt,
  ...sizes('size'),
  ...sizes('.size'),
}
