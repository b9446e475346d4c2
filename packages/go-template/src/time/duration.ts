import { defineFunction as fn, type TemplateFunction } from '../function.js'
import { GoObject, own, type Value } from '../values.js'
import { SECOND } from './calendar.js'

const UNITS: Record<string, bigint> = {
  ns: 1n,
  us: 1000n,
  µs: 1000n,
  μs: 1000n,
  ms: 1_000_000n,
  s: SECOND,
  m: 60n * SECOND,
  h: 3600n * SECOND,
}
const LONGEST = 2n ** 63n - 1n

/** Reads a Go duration such as `-1.5h` or `2h45m`, in nanoseconds. */
export function parseDuration(text: string): bigint | undefined {
  const unsigned = text.replace(/^[+-]/, '')
  if (unsigned === '0') return 0n
  if (unsigned === '' || unsigned.length > 200) return undefined
  let total = 0n
  for (const [found, whole = '', fraction = '', name = ''] of unsigned.matchAll(/(\d*)(?:\.(\d*))?([^\d.]*)/g)) {
    if (found === '') break
    const unit = own(UNITS, name)
    if (!unit || whole + fraction === '') return undefined
    total += (BigInt(whole + fraction) * unit) / 10n ** BigInt(fraction.length)
  }
  return total > LONGEST ? undefined : text.startsWith('-') ? -total : total
}

function decimal(value: bigint, places: number): string {
  const text = String(value).padStart(places + 1, '0')
  return `${text.slice(0, -places)}.${text.slice(-places)}`.replace(/\.?0*$/, '')
}

function formatDuration(size: bigint): string {
  if (size < 0n) return `-${formatDuration(-size)}`
  if (size === 0n) return '0s'
  if (size < 1000n) return `${size}ns`
  if (size < SECOND) return size < 1_000_000n ? `${decimal(size, 3)}µs` : `${decimal(size, 6)}ms`
  const minutes = size / (60n * SECOND)
  const larger = minutes >= 60n ? `${minutes / 60n}h${minutes % 60n}m` : minutes > 0n ? `${minutes}m` : ''
  return `${larger}${decimal(size % (60n * SECOND), 9)}s`
}

/** Go's `time.Duration`. */
export class Duration extends GoObject {
  readonly type = 'time.Duration'
  readonly nanoseconds: bigint

  constructor(nanoseconds: bigint) {
    super()
    this.nanoseconds = nanoseconds > LONGEST ? LONGEST : nanoseconds < -LONGEST ? -LONGEST - 1n : nanoseconds
  }

  member(name: string): Value | TemplateFunction {
    return own(members, name)?.(this.nanoseconds)
  }

  override text(): string {
    return formatDuration(this.nanoseconds)
  }

  override integer(): bigint {
    return this.nanoseconds
  }
}

const inUnits = (unit: bigint) => (size: bigint) => Number(size / unit) + Number(size % unit) / Number(unit)
const multiple = (size: bigint, unit: bigint) => new Duration(unit > 0n ? size - (size % unit) : size)

const members: Record<string, (size: bigint) => Value | TemplateFunction> = {
  Hours: inUnits(3600n * SECOND),
  Minutes: inUnits(60n * SECOND),
  Seconds: inUnits(SECOND),
  Milliseconds: (size) => size / 1_000_000n,
  Microseconds: (size) => size / 1000n,
  Nanoseconds: (size) => size,
  String: formatDuration,
  Abs: (size) => new Duration(size < 0n ? -size : size),
  Truncate: (size) => fn('int64', (unit) => multiple(size, unit)),
  Round: (size) => fn('int64', (unit) => multiple(unit > 0n ? size + (size < 0n ? -unit : unit) / 2n : size, unit)),
}
