import { spend } from '../budget.js'
import { civilAt, MONTHS, WEEKDAYS } from './calendar.js'
import type { Zone } from './zone.js'

/** The parts of Go's reference time, `Mon Jan 2 15:04:05 MST 2006`. Anything else in a layout is literal. */
export const LAYOUT_PART =
  /January|Jan(?![a-z])|Monday|Mon(?![a-z])|MST|2006|002|0[1-6]|15|__2|_2(?!006)|[1-5]|PM|pm|[-Z]07(?:0000|:00:00|00|:00)?|[.,](?:0+|9+)(?!\d)/g

const digits = (value: number, width: number) => (value < 0 ? '-' : '') + String(Math.abs(value)).padStart(width, '0')

function formatOffset(part: string, offset: number): string {
  if (offset === 0 && part.startsWith('Z')) return 'Z'
  const size = Math.abs(offset)
  const fields = [Math.floor(size / 3600), Math.floor(size / 60) % 60, size % 60].map((field) => digits(field, 2))
  const count = (part.replaceAll(':', '').length - 1) / 2
  return (offset < 0 ? '-' : '+') + fields.slice(0, count).join(part.includes(':') ? ':' : '')
}

function formatFraction(part: string, nanosecond: number): string {
  const fraction = digits(nanosecond, 9).slice(0, part.length - 1)
  const shown = part[1] === '9' ? fraction.replace(/0+$/, '') : fraction
  return shown && part[0] + shown
}

type Reading = ReturnType<typeof civilAt>

const PARTS: Record<string, (time: Reading) => string | number | undefined> = {
  '2006': ({ year }) => digits(year, 4),
  '06': ({ year }) => digits(Math.abs(year) % 100, 2),
  January: ({ month }) => MONTHS[month - 1],
  Jan: ({ month }) => MONTHS[month - 1]?.slice(0, 3),
  '01': ({ month }) => digits(month, 2),
  '1': ({ month }) => month,
  Monday: ({ weekday }) => WEEKDAYS[weekday],
  Mon: ({ weekday }) => WEEKDAYS[weekday]?.slice(0, 3),
  '02': ({ day }) => digits(day, 2),
  _2: ({ day }) => String(day).padStart(2),
  '2': ({ day }) => day,
  '002': ({ yearDay }) => digits(yearDay, 3),
  __2: ({ yearDay }) => String(yearDay).padStart(3),
  '15': ({ hour }) => digits(hour, 2),
  '03': ({ hour }) => digits(hour % 12 || 12, 2),
  '3': ({ hour }) => hour % 12 || 12,
  '04': ({ minute }) => digits(minute, 2),
  '4': ({ minute }) => minute,
  '05': ({ second }) => digits(second, 2),
  '5': ({ second }) => second,
  PM: ({ hour }) => (hour < 12 ? 'AM' : 'PM'),
  pm: ({ hour }) => (hour < 12 ? 'am' : 'pm'),
}

export function formatLayout(layout: string, instant: number, nanosecond: number, zone: Zone): string {
  const time = civilAt(instant, zone)
  return layout.replace(LAYOUT_PART, (part) => {
    spend(2)
    if (part === 'MST') return zone.abbreviation(instant) || formatOffset('-0700', time.offset)
    return String(
      PARTS[part]?.(time) ?? (/^[.,]/.test(part) ? formatFraction(part, nanosecond) : formatOffset(part, time.offset)),
    )
  })
}
