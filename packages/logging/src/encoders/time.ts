const LAYOUTS = new Map([
  ['iso8601', '2006-01-02T15:04:05.000Z0700'],
  ['rfc3339', '2006-01-02T15:04:05Z07:00'],
  ['rfc3339_nano', '2006-01-02T15:04:05.999999999Z07:00'],
  ['wall', '2006/01/02 15:04:05'],
  ['wall_milli', '2006/01/02 15:04:05.000'],
  ['wall_nano', '2006/01/02 15:04:05.000000000'],
  ['common_log', '02/Jan/2006:15:04:05 -0700'],
])

const iso = (time: number) => new Date(time).toISOString().slice(0, -1)

export const wallMilli = (time: number) => iso(time).replaceAll('-', '/').replace('T', ' ')

// The layouts of the defaults, in UTC, which spare most configs the import below.
const BUILT_IN = new Map([
  ['2006/01/02 15:04:05.000', wallMilli],
  ['2006-01-02T15-04-05.000', (time: number) => iso(time).replaceAll(':', '-')],
])

/** Compiles a Go layout into a function of epoch milliseconds. */
export async function compileLayout(layout: string, local: boolean): Promise<(time: number) => string> {
  const builtIn = local ? undefined : BUILT_IN.get(layout)
  if (builtIn) return builtIn
  const { GoTime } = await import('@caddis/go-template')
  let last = Number.NaN
  let text = ''
  return (time) => {
    if (time !== last) text = GoTime.fromMillis(time, local ? undefined : 0).format(layout)
    last = time
    return text
  }
}

export type TimeFormat = (time: number) => string | number | bigint

/** Compiles a `time_format`: one of Caddy's names, or a Go layout. */
export async function compileTimeFormat(format: string, local: boolean): Promise<TimeFormat> {
  if (format === 'unix_seconds_float') return (time) => time / 1000
  if (format === 'unix_milli_float') return (time) => time
  if (format === 'unix_nano') return (time) => BigInt(Math.round(time * 1000)) * 1000n
  return compileLayout(LAYOUTS.get(format) ?? format, local)
}
