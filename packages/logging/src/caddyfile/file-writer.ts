import type { Line } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'

const DAY = 86_400e9
const OCTAL = /^[0-7]{1,4}$/

function notNegative(line: Line): number {
  if (line.duration() < 0) throw line.error(`${line.name} cannot be negative`, { arg: 0 })
  return line.duration()
}

function modeOf(line: Line): string | undefined {
  if (!OCTAL.test(line.one())) throw line.error(`"${line.one()}" is not an octal mode such as 0644`, { arg: 0 })
  return /^0+$/.test(line.one()) ? undefined : line.one().padStart(4, '0')
}

function listOf(line: Line): string[] {
  return line.many().flatMap((arg) => arg.split(',').filter(Boolean))
}

function minutesOf(line: Line): number[] {
  return listOf(line).map((text) => {
    if (!/^[+-]?\d+$/.test(text)) throw line.error(`roll_minutes: "${text}" is not a whole number`)
    return Number(text)
  })
}

/** `file <filename> { … }` */
export function parseFileWriter(line: Line): JsonObject {
  const json: JsonObject = { filename: line.one() }
  line.readBlock(
    {
      mode: (sub) => (json.mode = modeOf(sub)),
      dir_mode: (sub) => (json.dir_mode = OCTAL.test(sub.one()) ? sub.one() : sub.choice(['inherit', 'from_file'])),
      roll_disabled: (sub) => (json.roll = !sub.flag()),
      roll_size: (sub) => (json.roll_size_mb = Math.ceil(sub.size() / 2 ** 20) || undefined),
      roll_interval: (sub) => (json.roll_interval = notNegative(sub) || undefined),
      roll_minutes: (sub) => (json.roll_minutes = minutesOf(sub)),
      roll_at: (sub) => (json.roll_at = listOf(sub)),
      roll_uncompressed: (sub) => (json.roll_gzip = !sub.flag()),
      roll_compression(sub) {
        const name = sub.one().toLowerCase()
        const names = ['none', 'gzip', 'zstd']
        json.roll_compression = names.includes(name) ? name : sub.choice(names)
      },
      roll_local_time: (sub) => (json.roll_local_time = sub.flag()),
      roll_keep: (sub) => (json.roll_keep = sub.integer() || undefined),
      roll_keep_for: (sub) => (json.roll_keep_days = Math.ceil(notNegative(sub) / DAY) || undefined),
      backup_time_format: (sub) => (json.backup_time_format = sub.one() || undefined),
    },
    json,
  )
  return json
}
