import { checkListLength, spend } from '../budget.js'
import { shortestDecimal } from '../format/float.js'
import { type Functions, defineFunction as fn } from '../function.js'
import { typedList, type Value } from '../values.js'
import { toFloat, toInt } from './conversions.js'

const wrap = (value: bigint) => BigInt.asIntN(64, value)

function divisor(value: bigint): bigint {
  if (value === 0n) throw new Error('division by zero')
  return value
}

/** `units / 10^scale`. Sprig's float arithmetic is decimal, so that 0.1 + 0.2 is 0.3. */
type Decimal = [units: bigint, scale: number]
const DIVISION_PLACES = 16

function toDecimal(value: Value): Decimal {
  const float = toFloat(value)
  if (!Number.isFinite(float)) throw new Error(`cannot calculate with ${float}`)
  const { digits, point } = shortestDecimal(Math.abs(float))
  const units = BigInt(digits.padEnd(point, '0'))
  return [float < 0 ? -units : units, Math.max(0, digits.length - point)]
}

const shift = (units: bigint, places: number) => units * 10n ** BigInt(places)

function add([a, aScale]: Decimal, [b, bScale]: Decimal): Decimal {
  const scale = Math.max(aScale, bScale)
  return [shift(a, scale - aScale) + shift(b, scale - bScale), scale]
}

function divide([a, aScale]: Decimal, [b, bScale]: Decimal): Decimal {
  const doubled = (2n * shift(a, bScale + DIVISION_PLACES)) / divisor(shift(b, aScale))
  return [(doubled + (doubled < 0n ? -1n : 1n)) / 2n, DIVISION_PLACES]
}

function calculate(values: Value[], operation: (a: Decimal, b: Decimal) => Decimal): number {
  spend(values.length ** 2 * 5)
  const [units, scale] = values.map(toDecimal).reduce(operation)
  return Number(`${units}e-${scale}`)
}

function countFrom(start: bigint, stop: bigint, step: bigint): bigint[] {
  if (step === 0n || stop < start !== step < 0n) return []
  const length = Number((stop - start + step + (step < 0n ? 1n : -1n)) / step)
  checkListLength(length)
  spend(length)
  return Array.from({ length }, (_, i) => start + BigInt(i) * step)
}

function seq(...bounds: bigint[]): string {
  const end = bounds.at(-1)
  if (end === undefined || bounds.length > 3) return ''
  const start = bounds.length > 1 ? (bounds[0] ?? 1n) : 1n
  const direction = end < start ? -1n : 1n
  return countFrom(start, end + direction, bounds.length === 3 ? (bounds[1] ?? 0n) : direction).join(' ')
}

const ascending = (values: Value[]) => values.map(toInt).sort((a, b) => Number(a - b))
const max = fn('any ...any', (...values) => ascending(values).at(-1))

export const maths: Functions = {
  add: fn('...any', (...values) => wrap(values.reduce<bigint>((sum, value) => sum + toInt(value), 0n))),
  add1: fn('any', (value) => wrap(toInt(value) + 1n)),
  sub: fn('any any', (a, b) => wrap(toInt(a) - toInt(b))),
  mul: fn('any ...any', (...values) => values.map(toInt).reduce((a, b) => wrap(a * b))),
  div: fn('any any', (a, b) => wrap(toInt(a) / divisor(toInt(b)))),
  mod: fn('any any', (a, b) => toInt(a) % divisor(toInt(b))),
  max,
  biggest: max,
  min: fn('any ...any', (...values) => ascending(values)[0]),

  addf: fn('...any', (...values) => calculate([0, ...values], add)),
  add1f: fn('any', (value) => calculate([value, 1], add)),
  subf: fn('any ...any', (...values) => calculate(values, (a, [units, scale]) => add(a, [-units, scale]))),
  mulf: fn('any ...any', (...values) => calculate(values, (a, b) => [a[0] * b[0], a[1] + b[1]])),
  divf: fn('any ...any', (...values) => calculate(values, divide)),
  maxf: fn('any ...any', (...values) => Math.max(...values.map(toFloat))),
  minf: fn('any ...any', (...values) => Math.min(...values.map(toFloat))),
  floor: fn('any', (value) => Math.floor(toFloat(value))),
  ceil: fn('any', (value) => Math.ceil(toFloat(value))),
  round: fn('any int ...float', (value, places, ...threshold) => {
    const scale = Number(`1e${places}`)
    const scaled = toFloat(value) * scale
    return (scaled % 1 >= (threshold[0] ?? 0.5) ? Math.ceil(scaled) : Math.floor(scaled)) / scale
  }),

  until: fn('int64', (count) => typedList('[]int', countFrom(0n, count, count < 0n ? -1n : 1n))),
  untilStep: fn('int64 int64 int64', (start, stop, step) => typedList('[]int', countFrom(start, stop, step))),
  seq: fn('...int64', seq),
}
