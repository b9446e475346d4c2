import { parseDuration } from '@caddis/core'
import { Duration, fail, Timestamp } from '../values.js'
import type { Library } from './signatures.js'

const SECOND = 1_000_000_000n
const RFC_3339 = /^(\d{4}-\d\d-\d\d)T((?:[01]\d|2[0-3]):\d\d:\d\d)(?:[.,](\d+))?(Z|[+-]\d\d:\d\d)$/

const floorDivide = (a: bigint, b: bigint) => a / b - (a % b < 0 ? 1n : 0n)
const millisOf = ({ nanos }: Timestamp) => Number(floorDivide(nanos, 1_000_000n))

export function readDuration(text: string): Duration {
  // Days are Caddy's addition to Go's durations, and CEL has Go's.
  const nanos = text.includes('d') ? undefined : parseDuration(text)
  return nanos === undefined || !Number.isFinite(nanos)
    ? fail(`${JSON.stringify(text.slice(0, 60))} is not a duration such as 1h30m`)
    : new Duration(BigInt(Math.round(nanos)))
}

function readTimestamp(text: string): Timestamp {
  const [, date = '', time, fraction = '', zone] = RFC_3339.exec(text) ?? []
  const millis = Date.parse(`${date}T${time}${zone}`)
  // JavaScript reads the 30th of February as a day of March.
  if (Number.isNaN(millis) || !new Date(date).toISOString().startsWith(date)) {
    fail(`${JSON.stringify(text.slice(0, 60))} is not a time such as 2026-01-31T12:00:00Z`)
  }
  return new Timestamp(BigInt(millis) * 1_000_000n + BigInt(fraction.slice(0, 9).padEnd(9, '0')))
}

const fractionOf = (nanos: bigint) => `.${String(nanos).padStart(9, '0')}`.replace(/\.?0*$/, '')

export function writeDuration({ nanos }: Duration): string {
  const size = nanos < 0 ? -nanos : nanos
  return `${nanos < 0 ? '-' : ''}${size / SECOND}${fractionOf(size % SECOND)}s`
}

export function writeTimestamp(time: Timestamp): string {
  const fraction = fractionOf(time.nanos - floorDivide(time.nanos, SECOND) * SECOND)
  return `${new Date(millisOf(time)).toISOString().slice(0, 19)}${fraction}Z`
}

const MOST_ZONES = 100
const zones = new Map<string, Intl.DateTimeFormat>()

function offsetText(zone: string, millis: number): string {
  if (zone.includes(':')) return zone
  if (!zones.has(zone)) {
    if (zones.size >= MOST_ZONES) zones.clear()
    try {
      const timeZone = zone === 'Local' ? undefined : zone || 'UTC'
      zones.set(zone, new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' }))
    } catch {
      fail(`${JSON.stringify(zone.slice(0, 60))} is not a time zone`)
    }
  }
  return zones.get(zone)?.format(millis).split('GMT')[1] || '0:0'
}

/** A date whose UTC fields show the clock of a zone, given by its name or as an offset. */
function wallClock(time: Timestamp, zone: string): Date {
  const [, sign, hours, minutes] = /^([+-]?)(\d\d?):(\d\d?)/.exec(offsetText(zone, millisOf(time))) ?? []
  if (hours === undefined) fail(`${JSON.stringify(zone.slice(0, 60))} is not an offset such as +01:00`)
  return new Date(millisOf(time) + (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * 60_000)
}

const FIELDS: Record<string, (date: Date) => number> = {
  getFullYear: (date) => date.getUTCFullYear(),
  getMonth: (date) => date.getUTCMonth(),
  getDate: (date) => date.getUTCDate(),
  getDayOfMonth: (date) => date.getUTCDate() - 1,
  getDayOfWeek: (date) => date.getUTCDay(),
  getDayOfYear: (date) => (date.getTime() - new Date(date).setUTCMonth(0, 1)) / 86_400_000,
  getHours: (date) => date.getUTCHours(),
  getMinutes: (date) => date.getUTCMinutes(),
  getSeconds: (date) => date.getUTCSeconds(),
  getMilliseconds: (date) => date.getUTCMilliseconds(),
}

type Span = Duration | Timestamp

export const TIME: Library = {
  'duration(string): duration': readDuration,
  'timestamp(string): timestamp': readTimestamp,
  'timestamp(int): timestamp': (seconds: bigint) => new Timestamp(seconds * SECOND),
  'int(timestamp): int': ({ nanos }: Timestamp) => floorDivide(nanos, SECOND),
  'int(duration): int': ({ nanos }: Duration) => nanos,
  'string(duration): string': writeDuration,
  'string(timestamp): string': writeTimestamp,
  '+(duration, duration): duration': (a: Span, b: Span) => new Duration(a.nanos + b.nanos),
  '+(timestamp, duration): timestamp': (a: Span, b: Span) => new Timestamp(a.nanos + b.nanos),
  '+(duration, timestamp): timestamp': (a: Span, b: Span) => new Timestamp(a.nanos + b.nanos),
  '-(duration, duration): duration': (a: Span, b: Span) => new Duration(a.nanos - b.nanos),
  '-(timestamp, timestamp): duration': (a: Span, b: Span) => new Duration(a.nanos - b.nanos),
  '-(timestamp, duration): timestamp': (a: Span, b: Span) => new Timestamp(a.nanos - b.nanos),
  '.getHours(duration): int': ({ nanos }: Duration) => nanos / (3600n * SECOND),
  '.getMinutes(duration): int': ({ nanos }: Duration) => nanos / (60n * SECOND),
  '.getSeconds(duration): int': ({ nanos }: Duration) => nanos / SECOND,
  '.getMilliseconds(duration): int': ({ nanos }: Duration) => nanos / 1_000_000n,
  ...Object.fromEntries(
    Object.entries(FIELDS).flatMap(([name, read]) => {
      const run = (time: Timestamp, zone = '0:0') => BigInt(read(wallClock(time, zone)))
      return [`.${name}(timestamp): int`, `.${name}(timestamp, string): int`].map((signature) => [signature, run])
    }),
  ),
}
