import { CelMap, Duration, fail, isList, kindOf, numberOf, Timestamp, TypeValue, type Value } from '../values.js'
import { padExponent } from './conversions.js'
import { writeDuration, writeTimestamp } from './time.js'

/** A double in full, never with an exponent. */
function fixed(value: number, digits?: number): string {
  if (!Number.isFinite(value)) return String(value)
  if (Math.abs(value) >= 1e21 || digits === undefined) {
    const options = { useGrouping: false, minimumFractionDigits: digits, maximumFractionDigits: digits ?? 20 }
    return value.toLocaleString('en-US', options)
  }
  // Go rounds an exact half to the even digit, and JavaScript away from zero.
  const exact = value.toFixed(100).replace(/0+$/, '')
  const isEvenTie = exact.split('.')[1]?.length === digits + 1 && /[02468]\.?5$/.test(exact)
  return isEvenTie ? exact.replace(/\.?5$/, '') : value.toFixed(digits)
}

function plain(value: Value): string {
  if (typeof value === 'number') return fixed(value)
  if (isList(value)) return `[${value.map(plain).join(', ')}]`
  if (value instanceof CelMap) {
    const entries = value.entries.map(([key, item]) => [plain(key), plain(item)] as const)
    return `{${entries
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .map((entry) => entry.join(': '))
      .join(', ')}}`
  }
  if (value instanceof Duration) return writeDuration(value)
  if (value instanceof Timestamp) return writeTimestamp(value)
  return value instanceof TypeValue ? value.kind : String(numberOf(value) ?? value)
}

function clause(verb: string, digits: number, value: Value): string | undefined {
  if (verb === 's') return plain(value)
  if (verb === 'X') return clause('x', digits, value)?.toUpperCase()
  if (verb === 'x' && (typeof value === 'string' || Buffer.isBuffer(value))) return Buffer.from(value).toString('hex')
  if (verb === 'b' && typeof value === 'boolean') return value ? '1' : '0'
  const number = numberOf(value)
  if (number === undefined) return undefined
  if (verb === 'd') return plain(number)
  if (verb === 'f') return fixed(Number(number), digits)
  if (verb === 'e') return padExponent(Number(number).toExponential(digits))
  const radix = { b: 2, o: 8, x: 16 }[verb]
  return radix && typeof number === 'bigint' ? number.toString(radix) : undefined
}

/** CEL's `format`: `%s`, `%d`, `%f`, `%e`, `%b`, `%o`, `%x` and `%X`, with a precision such as `%.2f`. */
export function format(template: string, args: readonly Value[]): string {
  let used = 0
  return template.replace(/%(?:\.(\d+))?(.?)/gs, (whole, digits: string | undefined, verb: string) => {
    if (whole === '%%') return '%'
    const value = args[used++]
    if (value === undefined) return fail('format has too few values')
    if (Number(digits) > 20) return fail('format writes at most 20 decimals')
    return clause(verb, Number(digits ?? 6), value) ?? fail(`${whole} cannot format ${kindOf(value)}`)
  })
}
