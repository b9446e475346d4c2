import { compare, fail, int, kindOf, type Numeric, numberOf, Uint, type Value } from '../values.js'
import { forTypes, type Library } from './signatures.js'

const NUMBERS = 'int uint double'

function extreme(name: string, sign: number): Library {
  const run = (list: Value[]) => {
    for (const item of list) if (numberOf(item) === undefined) fail(`${name} needs numbers, not ${kindOf(item)}`)
    if (list.length === 0) fail(`${name} needs at least one number`)
    return list.reduce((best, item) => (compare(item, best) * sign > 0 ? item : best))
  }
  return forTypes(NUMBERS, (type) => `${name}(list<${type}>): ${type}`, run)
}

const bitwise = (name: string, run: (a: bigint, b: bigint) => bigint): Library => ({
  [`math.${name}(int, int): int`]: run,
  [`math.${name}(uint, uint): uint`]: (a: Uint, b: Uint) => new Uint(run(a.value, b.value)),
})

/** Shifts work on the 64 bits, whatever the sign. */
function shift(name: string, run: (bits: bigint, by: bigint) => bigint): Library {
  const shifted = (value: bigint, by: bigint) =>
    by < 0 ? fail('a shift cannot be negative') : run(BigInt.asUintN(64, value), by > 64 ? 64n : by)
  return {
    [`math.${name}(int, int): int`]: (value: bigint, by: bigint) => BigInt.asIntN(64, shifted(value, by)),
    [`math.${name}(uint, int): uint`]: ({ value }: Uint, by: bigint) =>
      new Uint(BigInt.asUintN(64, shifted(value, by))),
  }
}

export const MATH: Library = {
  ...extreme('math.greatest', 1),
  ...extreme('math.least', -1),
  'math.ceil(double): double': Math.ceil,
  'math.floor(double): double': Math.floor,
  'math.trunc(double): double': Math.trunc,
  'math.round(double): double': (value: number) => Math.sign(value) * Math.round(Math.abs(value)),
  'math.isInf(double): bool': (value: number) => Math.abs(value) === Number.POSITIVE_INFINITY,
  'math.isNaN(double): bool': Number.isNaN,
  'math.isFinite(double): bool': Number.isFinite,
  'math.abs(double): double': Math.abs,
  'math.abs(int): int': (value: bigint) => int(value < 0 ? -value : value),
  'math.abs(uint): uint': (value: Uint) => value,
  'math.sign(double): double': Math.sign,
  'math.sign(int): int': (value: bigint) => BigInt(Math.sign(Number(value))),
  'math.sign(uint): uint': ({ value }: Uint) => new Uint(value > 0 ? 1n : 0n),
  ...forTypes(
    NUMBERS,
    (type) => `math.sqrt(${type}): double`,
    (value: Numeric) => Math.sqrt(Number(numberOf(value))),
  ),
  ...bitwise('bitAnd', (a, b) => a & b),
  ...bitwise('bitOr', (a, b) => a | b),
  ...bitwise('bitXor', (a, b) => a ^ b),
  'math.bitNot(int): int': (value: bigint) => ~value,
  'math.bitNot(uint): uint': ({ value }: Uint) => new Uint(BigInt.asUintN(64, ~value)),
  ...shift('bitShiftLeft', (bits, by) => bits << by),
  ...shift('bitShiftRight', (bits, by) => bits >> by),
}
