import { parseTime } from '@caddis/go-template'

function humanSize(text: string): string {
  const size = Number(text)
  if (!/^\d+$/.test(text) || size > 2 ** 64) throw new Error(`"${text}" is not a number of bytes`)
  if (size < 10) return `${size} B`
  const power = Math.floor((String(size).length - 1) / 3)
  const value = Math.floor((size / 1000 ** power) * 10 + 0.5) / 10
  // Go rounds a tie to the even number.
  const whole = value % 2 === 0.5 ? Math.floor(value) : Math.round(value)
  return `${value < 10 ? value.toFixed(1) : whole} ${['', 'k', 'M', 'G', 'T', 'P', 'E'][power]}B`
}

const DAY = 86_400
const YEAR = 360 * DAY
const UNITS = Object.entries({
  year: YEAR,
  month: 30 * DAY,
  week: 7 * DAY,
  day: DAY,
  hour: 3600,
  minute: 60,
  second: 1,
})

function humanTime(secondsAgo: number): string {
  const seconds = Math.abs(secondsAgo)
  const [name, unit] = UNITS.find(([, each]) => seconds >= each) ?? []
  if (!unit) return 'now'
  const count = Math.max(Math.floor(seconds / unit), seconds >= 1.5 * YEAR ? 2 : 1)
  const span = seconds >= 37 * YEAR ? 'a long while' : `${count} ${name}${count === 1 ? '' : 's'}`
  return `${span} ${secondsAgo < 0 ? 'from now' : 'ago'}`
}

/** `format` is `size`, `time` or `time:<layout>`. */
export function humanize(format: string, text: string, now: number): string {
  const [kind, ...layout] = format.split(':')
  if (kind === 'size') return humanSize(text)
  if (kind !== 'time') throw new Error(`the format must be "size", "time" or "time:<layout>", not "${format}"`)
  const time = parseTime(layout.join(':') || 'Mon, 02 Jan 2006 15:04:05 -0700', text)
  return humanTime((now - Number(time.nanoseconds / 1_000_000n)) / 1000)
}
