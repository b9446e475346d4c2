import type { Zone } from './zone.js'

export const MONTHS = 'January February March April May June July August September October November December'.split(' ')
export const WEEKDAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ')
export const SECOND = 1_000_000_000n

/** What a calendar and a clock on the wall show. Months count from 1. */
export interface Civil {
  year: number
  month: number
  day: number
  hour: number
  minute: number
  second: number
}

// The calendar repeats every 400 years, which carries Date past its own range and its rule for two-digit years.
const CYCLE = 146_097 * 86_400

/** The instant at which a clock in UTC shows this. Fields that are out of range carry over. */
export function utcSeconds({ year, month, day, hour, minute, second }: Civil): number {
  const cycles = Math.floor(year / 400) - 5
  return Date.UTC(year - cycles * 400, month - 1, day, hour, minute, second) / 1000 + cycles * CYCLE
}

export function zonedSeconds(civil: Civil, zone: Zone): number {
  const wall = utcSeconds(civil)
  return wall - zone.offset(wall - zone.offset(wall))
}

export function civilAt(instant: number, zone: Zone): Civil & { weekday: number; yearDay: number; offset: number } {
  const offset = zone.offset(instant)
  const cycles = Math.floor((instant + offset) / CYCLE)
  const date = new Date((instant + offset - cycles * CYCLE) * 1000)
  return {
    year: date.getUTCFullYear() + cycles * 400,
    month: date.getUTCMonth() + 1,
    day: date.getUTCDate(),
    hour: date.getUTCHours(),
    minute: date.getUTCMinutes(),
    second: date.getUTCSeconds(),
    weekday: date.getUTCDay(),
    yearDay: Math.floor((date.getTime() - Date.UTC(date.getUTCFullYear(), 0)) / 86_400_000) + 1,
    offset,
  }
}
