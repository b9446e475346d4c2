import type { Line } from '@caddis/caddyfile'
import { isJsonObject } from '@caddis/core'

/** Text that is the same for equal JSON, whatever the order of its fields. */
export function fingerprint(json: unknown): string {
  const sorted = (value: object) => Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1)))
  return JSON.stringify(json, (_key, value) => (isJsonObject(value) ? sorted(value) : value)) ?? ''
}

export const same = (a: unknown, b: unknown) => fingerprint(a) === fingerprint(b)

export const isBlank = (json: object) => fingerprint(json) === '{}'

/** The list, or nothing in place of an empty one, as Caddy's JSON has it. */
export const listed = <T>(items: T[]) => (items.length > 0 ? items : undefined)

/** The line's only argument, which must lie between 0 and 1. */
export function ratio(line: Line): number {
  const value = line.number()
  if (value <= 0 || value >= 1) throw line.error(`${line.name} must lie between 0 and 1`, { arg: 0 })
  return value
}
