import { spend } from '../budget.js'

/** A time zone. Instants are seconds since the epoch, and offsets seconds east of UTC. */
export interface Zone {
  readonly name: string
  offset(instant: number): number
  abbreviation(instant: number): string
}

export function fixedZone(name: string, offset: number): Zone {
  return { name, offset: () => offset, abbreviation: () => name }
}

export const UTC = fixedZone('UTC', 0)

// Intl knows long names, where Go prints the tz database's abbreviations. These regions use their initials, and
// the database writes all that are not listed as a number.
const INITIALS =
  /^(Eastern|Central|Mountain|Pacific|Atlantic|Newfoundland|Cuba|Japan|China|India|Korean|Israel|British|Irish|Greenwich|New Zealand|South Africa|(Central|East|West) Africa|(Central|Eastern|Western) European|Australian (Eastern|Central|Western))( Standard| Daylight| Summer| Mean)? Time$/
const IRREGULAR = new Map(
  Object.entries({
    'Coordinated Universal Time': 'UTC',
    'Central European Standard Time': 'CET',
    'Eastern European Standard Time': 'EET',
    'Western European Standard Time': 'WET',
    'West Africa Standard Time': 'WAT',
    'Moscow Standard Time': 'MSK',
    'Alaska Standard Time': 'AKST',
    'Alaska Daylight Time': 'AKDT',
    'Hawaii-Aleutian Standard Time': 'HST',
    'Hawaii-Aleutian Daylight Time': 'HDT',
    'Mexican Pacific Standard Time': 'MST',
    'Yukon Time': 'MST',
    'Hong Kong Standard Time': 'HKT',
    'Taipei Standard Time': 'CST',
    'Taiwan Standard Time': 'CST',
    'Pakistan Standard Time': 'PKT',
    'Philippine Standard Time': 'PST',
    'Western Indonesia Time': 'WIB',
    'Central Indonesia Time': 'WITA',
    'Eastern Indonesia Time': 'WIT',
    'Samoa Standard Time': 'SST',
    'Chamorro Standard Time': 'ChST',
  }),
)

const clamp = (instant: number) => Math.max(-8e12, Math.min(8e12, instant)) * 1000

function zoneNamer(timeZone: string | undefined, timeZoneName: 'long' | 'longOffset'): (instant: number) => string {
  let formatter: Intl.DateTimeFormat | undefined
  return (instant) => {
    spend(50)
    formatter ??= new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName })
    return formatter.formatToParts(clamp(instant)).find((part) => part.type === 'timeZoneName')?.value ?? ''
  }
}

function intlZone(name: string, timeZone: string | undefined, offset: Zone['offset']): Zone {
  const longName = zoneNamer(timeZone, 'long')
  return {
    name,
    offset,
    abbreviation(instant) {
      const long = longName(instant)
      const known = IRREGULAR.get(long) ?? (INITIALS.test(long) ? long.replace(/[^A-Z]/g, '') : undefined)
      if (known) return known
      const minutes = Math.trunc(offset(instant) / 60)
      if (minutes === 0 && timeZone === undefined) return 'UTC'
      const digits = String(Math.trunc(Math.abs(minutes) / 60) * 100 + (Math.abs(minutes) % 60)).padStart(4, '0')
      return (minutes < 0 ? '-' : '+') + digits.replace(/00$/, '')
    },
  }
}

/** The zone of this process. */
export const LOCAL = intlZone(
  process.env.TZ || 'Local',
  undefined,
  (instant) => 0 - new Date(clamp(instant)).getTimezoneOffset() * 60,
)

// Keyed in lower case, so it holds at most one entry for each zone that Intl knows.
const zones = new Map<string, Zone>()

/** The IANA zone of this name, if there is one. */
export function findZone(name: string): Zone | undefined {
  if (name === '' || name === 'UTC') return UTC
  if (name === 'GMT') return fixedZone(name, 0)
  if (name === 'Local') return LOCAL
  if (!/^[A-Z]/.test(name)) return undefined
  let zone = zones.get(name.toLowerCase())
  if (zone) return zone
  spend(500)
  const offsetName = zoneNamer(name, 'longOffset')
  try {
    offsetName(0)
  } catch (error) {
    if (error instanceof RangeError) return undefined
    throw error
  }
  zone = intlZone(name, name, (instant) => {
    const [, sign, hours = 0, minutes = 0, seconds = 0] = /([+-])(\d+):(\d+)(?::(\d+))?/.exec(offsetName(instant)) ?? []
    return (sign === '-' ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds))
  })
  zones.set(name.toLowerCase(), zone)
  return zone
}
