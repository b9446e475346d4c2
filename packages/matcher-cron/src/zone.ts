/** How far a zone's clock is ahead of UTC at an instant, in milliseconds. */
export type Zone = (instant: number) => number

/** Clocks change on a quarter of an hour. */
export const QUARTER = 15 * 60_000

const MOST_REMEMBERED = 1000
const zones = new Map<string, Zone>([['UTC', () => 0]])

/** The zone of an IANA name, or the server's for the empty string. It throws for a name that is unknown. */
export function zoneNamed(name: string): Zone {
  if (name === '' || name === 'Local') return (instant) => new Date(instant).getTimezoneOffset() * -60_000
  const zone = zones.get(name) ?? lookUp(name)
  if (zones.size < MOST_REMEMBERED) zones.set(name, zone)
  return zone
}

function lookUp(timeZone: string): Zone {
  let format: Intl.DateTimeFormat
  try {
    format = new Intl.DateTimeFormat('en-US', { timeZone, timeZoneName: 'longOffset' })
  } catch (cause) {
    throw new Error(`"${timeZone}" is not a time zone such as Europe/Berlin or UTC`, { cause })
  }
  const offsets = new Map<number, number>()
  return (instant) => {
    const quarter = Math.floor(instant / QUARTER)
    let offset = offsets.get(quarter)
    if (offset === undefined) {
      const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d+):(\d+)/.exec(format.format(instant)) ?? []
      offset = (sign === '-' ? -60_000 : 60_000) * (Number(hours) * 60 + Number(minutes))
      if (offsets.size >= MOST_REMEMBERED) offsets.clear()
      offsets.set(quarter, offset)
    }
    return offset
  }
}
