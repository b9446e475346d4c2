import type { Line } from '@caddis/caddyfile'

interface CronJson {
  enable_at: string[]
  disable_at: string[]
  time_zone?: string[]
}

/** `cron <enable_at> <disable_at> [<time_zone>]`. Each line of a matcher set adds a window. */
export function parseCron(line: Line, _scope: unknown, previous?: unknown): CronJson {
  if (line.args.length < 2) {
    const hint = 'Write both in quotes: cron "0 2 * * *" "30 2 * * *"'
    throw line.error(`cron is missing ${line.args.length === 0 ? 'enable_at and ' : ''}disable_at`, { hint })
  }
  const [enable = '', disable = '', zone = ''] = line.arity(2, 3)
  const json = (previous ?? { enable_at: [], disable_at: [] }) as CronJson
  const index = json.enable_at.length
  if (zone) json.time_zone ??= json.enable_at.map(() => '')
  json.enable_at.push(enable)
  json.disable_at.push(disable)
  json.time_zone?.push(zone)
  for (const list of Object.values(json)) line.mark(list, index)
  return json
}
