import { isUtf8 } from 'node:buffer'
import { fail, int, kindOf, TypeValue, Uint, type Value } from '../values.js'
import { forTypes, type Library } from './signatures.js'

const unreadable = (text: string, type: string) => fail(`${JSON.stringify(text.slice(0, 60))} is not ${type}`)

const whole = (value: number) => (Number.isFinite(value) ? BigInt(Math.trunc(value)) : fail(`${value} is no integer`))

// The length is bounded because reading a bigint takes more than linear time.
const readWhole = (text: string, shape: RegExp, type: string) =>
  text.length < 1000 && shape.test(text) ? BigInt(text) : unreadable(text, type)

function readDouble(text: string): number {
  if (/^[+-]?inf(inity)?$/i.test(text)) return text[0] === '-' ? Number.NEGATIVE_INFINITY : Number.POSITIVE_INFINITY
  if (/^nan$/i.test(text)) return Number.NaN
  const value = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i.test(text) ? Number(text) : Number.NaN
  return Number.isFinite(value) ? value : unreadable(text, 'a double')
}

/** `1e+5` as Go writes it, with at least two digits of exponent. */
export const padExponent = (text: string) => text.replace(/(?<=e[+-])\d$/, '0$&')

/** As Go's `%g`. */
function writeDouble(value: number): string {
  if (!Number.isFinite(value)) return Number.isNaN(value) ? 'NaN' : value > 0 ? '+Inf' : '-Inf'
  if (value === 0) return Object.is(value, -0) ? '-0' : '0'
  return Math.abs(value) < 1e-4 || Math.abs(value) >= 1e6 ? padExponent(value.toExponential()) : String(value)
}

export const CONVERSIONS: Library = {
  ...forTypes(
    'bool bytes double duration int string timestamp uint',
    (type) => `${type}(${type}): ${type}`,
    (value: Value) => value,
  ),
  'dyn(A): dyn': (value: Value) => value,
  'type(A): type': (value: Value) => new TypeValue(kindOf(value)),
  'bool(string): bool': (text: string) =>
    /^(1|t|T|true|True|TRUE)$/.test(text) ||
    (/^(0|f|F|false|False|FALSE)$/.test(text) ? false : unreadable(text, 'a bool')),
  'bytes(string): bytes': (text: string) => Buffer.from(text),
  'double(int): double': (value: bigint) => Number(value),
  'double(uint): double': ({ value }: Uint) => Number(value),
  'double(string): double': readDouble,
  'int(uint): int': ({ value }: Uint) => int(value),
  'int(double): int': (value: number) => int(whole(value)),
  'int(string): int': (text: string) => int(readWhole(text, /^[+-]?\d+$/, 'an int')),
  'uint(int): uint': (value: bigint) => new Uint(value),
  'uint(double): uint': (value: number) => new Uint(value < 0 ? -1n : whole(value)),
  'uint(string): uint': (text: string) => new Uint(readWhole(text, /^\d+$/, 'a uint')),
  'string(bool): string': String,
  'string(int): string': String,
  'string(uint): string': ({ value }: Uint) => String(value),
  'string(double): string': writeDouble,
  'string(bytes): string': (bytes: Buffer) => (isUtf8(bytes) ? bytes.toString() : fail('the bytes are not UTF-8')),
}
