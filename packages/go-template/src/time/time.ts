import { defineFunction as fn, type TemplateFunction } from '../function.js'
import { GoObject, own, typeOf, type Value } from '../values.js'
import { civilAt, MONTHS, SECOND, WEEKDAYS, zonedSeconds } from './calendar.js'
import { Duration } from './duration.js'
import { formatLayout } from './layout.js'
import { fixedZone, LOCAL, UTC, type Zone } from './zone.js'

/** January 1 of the year 1, Go's zero time. */
export const ZERO_TIME = -62_135_596_800n * SECOND

const floorDivide = (value: bigint, unit: bigint) => (value - (((value % unit) + unit) % unit)) / unit

/** Go's `time.Time`: an instant, and the zone in which to show it. */
export class GoTime extends GoObject {
  readonly type = 'time.Time'
  /** Nanoseconds since the epoch. */
  readonly nanoseconds: bigint
  readonly zone: Zone

  constructor(nanoseconds: bigint, zone: Zone) {
    super()
    this.nanoseconds = nanoseconds
    this.zone = zone
  }

  /** The time at these epoch milliseconds, shown at `offset` seconds east of UTC, or else in the local zone. */
  static fromMillis(milliseconds: number, offset?: number): GoTime {
    const zone = offset === undefined ? LOCAL : offset === 0 ? UTC : fixedZone('', offset)
    const whole = Math.floor(milliseconds)
    return new GoTime(BigInt(whole) * 1_000_000n + BigInt(Math.floor((milliseconds - whole) * 1000) * 1000), zone)
  }

  /** Whole seconds since the epoch. */
  get seconds(): bigint {
    return floorDivide(this.nanoseconds, SECOND)
  }

  /** Writes the time in a Go layout, such as `2006-01-02`. */
  format(layout: string): string {
    const { seconds } = this
    return formatLayout(layout, Number(seconds), Number(this.nanoseconds - seconds * SECOND), this.zone)
  }

  member(name: string): Value | TemplateFunction {
    return own(members, name)?.(this)
  }

  override text(): string {
    return this.format('2006-01-02 15:04:05.999999999 -0700 MST')
  }

  override json(): string {
    return this.format('2006-01-02T15:04:05.999999999Z07:00')
  }
}

/** A value that is known by its name: a month, a weekday or a location. */
class Named extends GoObject {
  readonly type: string
  readonly #name: string
  readonly #number: bigint | undefined

  constructor(type: string, name = '', number?: number) {
    super()
    this.type = type
    this.#name = name
    this.#number = number === undefined ? undefined : BigInt(number)
  }

  member(name: string): Value {
    return name === 'String' ? this.#name : undefined
  }

  override text(): string {
    return this.#name
  }

  override integer(): bigint | undefined {
    return this.#number
  }
}

class Location extends Named {
  readonly zone: Zone

  constructor(zone: Zone) {
    super('*time.Location', zone.name)
    this.zone = zone
  }
}

export function expectTime(value: Value): GoTime {
  if (value instanceof GoTime) return value
  throw new Error(`expected a time, but got ${typeOf(value)}`)
}

const civil = (time: GoTime) => civilAt(Number(time.seconds), time.zone)
const against = (result: (difference: bigint) => Value) => (time: GoTime) =>
  fn('any', (other) => result(time.nanoseconds - expectTime(other).nanoseconds))

function truncate({ nanoseconds, zone }: GoTime, unit: bigint, lead: bigint): GoTime {
  return new GoTime(
    unit > 0n ? floorDivide(nanoseconds - ZERO_TIME + lead, unit) * unit + ZERO_TIME : nanoseconds,
    zone,
  )
}

function addDate(time: GoTime, years: number, months: number, days: number): GoTime {
  const { year, month, day, ...clock } = civil(time)
  const seconds = zonedSeconds({ ...clock, year: year + years, month: month + months, day: day + days }, time.zone)
  return new GoTime(time.nanoseconds + (BigInt(seconds) - time.seconds) * SECOND, time.zone)
}

function isDaylightSaving(time: GoTime): boolean {
  const { year, offset } = civil(time)
  return [0, 6].some((month) => time.zone.offset(Date.UTC(year, month) / 1000) < offset)
}

const members: Record<string, (time: GoTime) => Value | TemplateFunction> = {
  Year: (time) => BigInt(civil(time).year),
  Month: (time) => new Named('time.Month', MONTHS[civil(time).month - 1], civil(time).month),
  Day: (time) => BigInt(civil(time).day),
  Hour: (time) => BigInt(civil(time).hour),
  Minute: (time) => BigInt(civil(time).minute),
  Second: (time) => BigInt(civil(time).second),
  Nanosecond: (time) => time.nanoseconds - time.seconds * SECOND,
  Weekday: (time) => new Named('time.Weekday', WEEKDAYS[civil(time).weekday], civil(time).weekday),
  YearDay: (time) => BigInt(civil(time).yearDay),
  Unix: (time) => time.seconds,
  UnixMilli: (time) => floorDivide(time.nanoseconds, 1_000_000n),
  UnixMicro: (time) => floorDivide(time.nanoseconds, 1000n),
  UnixNano: (time) => BigInt.asIntN(64, time.nanoseconds),
  IsZero: (time) => time.nanoseconds === ZERO_TIME,
  IsDST: isDaylightSaving,
  String: (time) => time.text(),
  Format: (time) => fn('string', (layout) => time.format(layout)),
  UTC: (time) => new GoTime(time.nanoseconds, UTC),
  Local: (time) => new GoTime(time.nanoseconds, LOCAL),
  Location: (time) => new Location(time.zone),
  In: (time) =>
    fn('any', (location) => {
      if (!(location instanceof Location)) throw new Error(`expected a location, but got ${typeOf(location)}`)
      return new GoTime(time.nanoseconds, location.zone)
    }),
  Add: (time) => fn('int64', (duration) => new GoTime(time.nanoseconds + duration, time.zone)),
  AddDate: (time) => fn('int int int', (years, months, days) => addDate(time, years, months, days)),
  Truncate: (time) => fn('int64', (unit) => truncate(time, unit, 0n)),
  Round: (time) => fn('int64', (unit) => truncate(time, unit, unit / 2n)),
  Sub: against((difference) => new Duration(difference)),
  Before: against((difference) => difference < 0n),
  After: against((difference) => difference > 0n),
  Equal: against((difference) => difference === 0n),
  Compare: against((difference) => BigInt(Math.sign(Number(difference)))),
}
