import { type Execution, type Functions, defineFunction as fn } from '../function.js'
import { SECOND } from '../time/calendar.js'
import { Duration, parseDuration } from '../time/duration.js'
import { parseTime } from '../time/parse.js'
import { expectTime, GoTime, ZERO_TIME } from '../time/time.js'
import { findZone, UTC } from '../time/zone.js'
import type { Value } from '../values.js'
import { atoi } from './conversions.js'

/** A time, or seconds since the epoch. Anything else stands for the present. */
function instantOf(execution: Execution, date: Value): bigint {
  if (typeof date === 'bigint') return date * SECOND
  return (date instanceof GoTime ? date : GoTime.fromMillis(execution.now())).nanoseconds
}

function dateInZone(this: Execution, layout: string, date: Value, zone: string): string {
  return new GoTime(instantOf(this, date), findZone(zone) ?? UTC).format(layout)
}

const DAY = 86_400n * SECOND
const ROUND_UNITS = Object.entries({
  y: 365n * DAY,
  mo: 30n * DAY,
  d: DAY,
  h: 3600n * SECOND,
  m: 60n * SECOND,
  s: SECOND,
})

const modifier = (strict: boolean) =>
  fn('string any', (change, date) => {
    const time = expectTime(date)
    const duration = parseDuration(change)
    if (duration === undefined && strict) throw new Error(`"${change}" is not a duration such as 1h30m`)
    return new GoTime(time.nanoseconds + (duration ?? 0n), time.zone)
  })

export const dates: Functions = {
  now: fn('', function () {
    return GoTime.fromMillis(this.now())
  }),
  date: fn('string any', function (layout, date) {
    return dateInZone.call(this, layout, date, 'Local')
  }),
  dateInZone: fn('string any string', dateInZone),
  date_in_zone: fn('string any string', dateInZone),
  htmlDate: fn('any', function (date) {
    return dateInZone.call(this, '2006-01-02', date, 'Local')
  }),
  htmlDateInZone: fn('any string', function (date, zone) {
    return dateInZone.call(this, '2006-01-02', date, zone)
  }),
  dateModify: modifier(false),
  date_modify: modifier(false),
  mustDateModify: modifier(true),
  must_date_modify: modifier(true),
  unixEpoch: fn('any', (date) => String(expectTime(date).seconds)),
  mustToDate: fn('string string', (layout, text) => parseTime(layout, text, true)),
  toDate: fn('string string', (layout, text) => {
    try {
      return parseTime(layout, text, true)
    } catch {
      return new GoTime(ZERO_TIME, UTC)
    }
  }),
  ago: fn('any', function (date) {
    const elapsed = instantOf(this, null) - instantOf(this, date)
    return new Duration(((elapsed + (elapsed < 0n ? -SECOND : SECOND) / 2n) / SECOND) * SECOND).text()
  }),
  duration: fn('any', (seconds) => {
    const count = typeof seconds === 'string' ? atoi(seconds) : typeof seconds === 'bigint' ? seconds : 0n
    return new Duration(BigInt.asIntN(64, count * SECOND)).text()
  }),
  durationRound: fn('any', function (value) {
    let size = typeof value === 'string' ? (parseDuration(value) ?? 0n) : typeof value === 'bigint' ? value : 0n
    if (value instanceof GoTime) size = instantOf(this, null) - value.nanoseconds
    if (size < 0n) size = -size
    const [name, unit] = ROUND_UNITS.find(([, each]) => size > each) ?? []
    return unit ? `${size / unit}${name}` : '0s'
  }),
}
