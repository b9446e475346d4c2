const NANOSECONDS: Record<string, number> = {
  ns: 1,
  us: 1e3,
  µs: 1e3,
  μs: 1e3,
  ms: 1e6,
  s: 1e9,
  m: 60e9,
  h: 3600e9,
  d: 86_400e9,
}

/** Reads a duration as Caddy writes them (`1h30m`, `1.5d`, `0`) into nanoseconds. */
export function parseDuration(text: string): number | undefined {
  const unsigned = text.replace(/^[+-]/, '')
  if (unsigned === '0') return 0
  let total = 0
  let read = 0
  for (const [part, amount, unit = ''] of unsigned.matchAll(/(\d+(?:\.\d*)?|\.\d+)(ns|[uµμ]s|ms|s|m|h|d)/gy)) {
    total += Number(amount) * (NANOSECONDS[unit] ?? 0)
    read += part.length
  }
  if (read === 0 || read < unsigned.length || total >= 2 ** 63) return undefined
  return Math.round(text[0] === '-' ? -total : total)
}

/** Writes milliseconds as Go writes a duration: `1m30s`, `2.5ms`. */
export function formatDuration(milliseconds: number): string {
  const nanos = Math.round(Math.abs(milliseconds) * 1e6)
  const sign = milliseconds < 0 ? '-' : ''
  if (nanos === 0) return '0s'
  if (nanos < 1e3) return `${sign}${nanos}ns`
  if (nanos < 1e6) return `${sign}${nanos / 1e3}µs`
  if (nanos < 1e9) return `${sign}${nanos / 1e6}ms`
  const minutes = Math.floor(nanos / 60e9)
  const seconds = ((nanos % 60e9) / 1e9).toFixed(9).replace(/\.?0*$/, '')
  const hours = minutes >= 60 ? `${Math.floor(minutes / 60)}h` : ''
  return `${sign}${hours}${minutes > 0 ? `${minutes % 60}m` : ''}${seconds}s`
}
