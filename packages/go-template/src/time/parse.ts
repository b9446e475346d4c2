import { spend } from '../budget.js'
import { civilAt, MONTHS, SECOND, utcSeconds, WEEKDAYS, zonedSeconds } from './calendar.js'
import { LAYOUT_PART } from './layout.js'
import { GoTime } from './time.js'
import { fixedZone, LOCAL, UTC, type Zone } from './zone.js'

type Field = 'year' | 'month' | 'day' | 'yearDay' | 'hour' | 'minute' | 'second'

/** For each numeric part of a layout: the field it sets, how it is written, and its range. */
const NUMBERS: Record<string, [Field, RegExp, number, number]> = {
  '2006': ['year', /^\d{4}/, 0, 9999],
  '06': ['year', /^\d\d/, 0, 99],
  '01': ['month', /^\d\d/, 1, 12],
  '1': ['month', /^\d\d?/, 1, 12],
  '02': ['day', /^\d\d/, 1, 31],
  _2: ['day', /^ ?\d\d?/, 1, 31],
  '2': ['day', /^\d\d?/, 1, 31],
  '002': ['yearDay', /^\d{3}/, 1, 366],
  __2: ['yearDay', /^ {0,2}\d{1,3}/, 1, 366],
  '15': ['hour', /^\d\d?/, 0, 23],
  '03': ['hour', /^\d\d/, 0, 12],
  '3': ['hour', /^\d\d?/, 0, 12],
  '04': ['minute', /^\d\d/, 0, 59],
  '4': ['minute', /^\d\d?/, 0, 59],
  '05': ['second', /^\d\d/, 0, 59],
  '5': ['second', /^\d\d?/, 0, 59],
}

const ZONE_NAME = /^(?:ChST|MeST|WITA|GMT(?:[+-]\d\d?)?|[+-]\d\d?|(?:[A-Z]{3,4}T|[A-Z]{3})(?![A-Z]))/

/**
 * Reads `text` by a Go layout, and throws if it does not fit. Text with no zone of its own is in UTC, or in the
 * zone of this process if `local` is set.
 */
export function parseTime(layout: string, text: string, local = false): GoTime {
  const mismatch = () => new Error(`"${text}" is not a time in the layout "${layout}"`)
  let rest = text
  const take = (pattern: RegExp): string => {
    const found = pattern.exec(rest)?.[0]
    if (found === undefined) throw mismatch()
    rest = rest.slice(found.length)
    return found
  }
  const skip = (literal: string) => {
    for (const piece of literal.match(/ +|[^ ]+/g) ?? []) {
      if (piece.startsWith(' ')) take(/^ +|^$/)
      else if (rest.startsWith(piece)) rest = rest.slice(piece.length)
      else throw mismatch()
    }
  }
  const takeName = (names: string[], short: boolean) => {
    const forms = names.map((name) => name.slice(0, short ? 3 : undefined).toLowerCase())
    return forms.indexOf(take(new RegExp(`^(?:${forms.join('|')})`, 'i')).toLowerCase())
  }

  const fields: Partial<Record<Field, number>> = {}
  let fraction = ''
  let meridiem = ''
  let zoneName = ''
  let offset: number | undefined
  let from = 0
  const parts = [...layout.matchAll(LAYOUT_PART)]
  spend(parts.length * 5)
  for (const [i, { 0: part, index }] of parts.entries()) {
    skip(layout.slice(from, index))
    from = index + part.length
    const number = NUMBERS[part]
    if (number) {
      const [field, pattern, min, max] = number
      const value = Number(take(pattern))
      if (value < min || value > max) throw mismatch()
      fields[field] = part === '06' ? value + (value >= 69 ? 1900 : 2000) : value
      // Seconds may have a fraction even where the layout shows none.
      if (field === 'second' && !/^[.,]/.test(parts[i + 1]?.[0] ?? '')) fraction = take(/^(?:[.,]\d+)?/)
    } else if (part.startsWith('Jan')) fields.month = takeName(MONTHS, part === 'Jan') + 1
    else if (part.startsWith('Mon')) takeName(WEEKDAYS, part === 'Mon')
    else if (part === 'PM' || part === 'pm') meridiem = take(part === 'PM' ? /^[AP]M/ : /^[ap]m/).toLowerCase()
    else if (part === 'MST') zoneName = take(ZONE_NAME)
    else if (/^[.,]9/.test(part)) fraction = take(/^(?:[.,]\d+)?/)
    else if (/^[.,]/.test(part)) fraction = take(new RegExp(`^[.,]\\d{${part.length - 1}}`))
    else if (part.startsWith('Z') && rest.startsWith('Z')) zoneName = take(/^Z/) && 'UTC'
    else {
      const written = take(new RegExp(`^[+-]${part.slice(1).replace(/\d/g, '\\d')}`))
      const [hours = 0, minutes = 0, seconds = 0] = (written.match(/\d\d/g) ?? []).map(Number)
      if (hours > 24 || minutes > 60 || seconds > 60) throw mismatch()
      offset = (written.startsWith('-') ? -1 : 1) * (hours * 3600 + minutes * 60 + seconds)
    }
  }
  skip(layout.slice(from))
  if (rest !== '') throw mismatch()

  const { year = 0, yearDay, hour = 0, minute = 0, second = 0 } = fields
  const date = yearDay ? { month: 1, day: yearDay } : { month: fields.month ?? 1, day: fields.day ?? 1 }
  const civil = { year, ...date, hour: meridiem ? withMeridiem(hour, meridiem) : hour, minute, second }
  const wall = utcSeconds(civil)
  const actual = civilAt(wall, UTC)
  const exists = (['year', 'month', 'day'] as const).every((key) => (fields[key] ?? actual[key]) === actual[key])
  if (!exists) throw mismatch()

  const at = (instant: number, zone: Zone) =>
    new GoTime(BigInt(instant) * SECOND + BigInt(fraction.slice(1, 10).padEnd(9, '0')), zone)
  if (zoneName === 'UTC') return at(wall, UTC)
  if (offset !== undefined) {
    const instant = wall - offset
    const isLocal = LOCAL.offset(instant) === offset && (!zoneName || LOCAL.abbreviation(instant) === zoneName)
    return at(instant, isLocal ? LOCAL : fixedZone(zoneName, offset))
  }
  if (!zoneName) return local ? at(zonedSeconds(civil, LOCAL), LOCAL) : at(wall, UTC)
  const instant = zonedSeconds(civil, LOCAL)
  if (LOCAL.abbreviation(instant) === zoneName) return at(instant, LOCAL)
  // An abbreviation alone does not tell the offset, so Go keeps the name and reads the clock as UTC.
  return at(wall, fixedZone(zoneName, zoneName.startsWith('GMT') ? Number(zoneName.slice(3)) * 3600 : 0))
}

function withMeridiem(hour: number, meridiem: string): number {
  if (meridiem === 'pm') return hour < 12 ? hour + 12 : hour
  return hour === 12 ? 0 : hour
}
