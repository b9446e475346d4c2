import { defineDirective, type Line, type Scope } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'

/** A reader for an option that may be written once. */
const once = (json: JsonObject, field: string, read: (line: Line) => unknown) => (line: Line) => {
  if (json[field] !== undefined) throw line.error(`${line.name} is already set`)
  json[field] = read(line)
}

const duration = (line: Line) => line.duration()
const integer = (line: Line) => line.integer()

function parseZone(line: Line, scope: Scope): JsonObject {
  const zone: JsonObject & { match?: JsonObject[] } = line.mark({})
  line.readBlock(
    {
      match: (sub) => Object.assign(zone, { match: [...(zone.match ?? []), scope.matcherSet(sub)] }),
      key: once(zone, 'key', (sub) => sub.one()),
      window: once(zone, 'window', duration),
      events: once(zone, 'max_events', integer),
      ipv4_prefix: once(zone, 'ipv4_prefix', integer),
      ipv6_prefix: once(zone, 'ipv6_prefix', integer),
    },
    zone,
  )
  if (!zone.window || !zone.max_events) {
    throw line.error(`the zone "${line.one()}" needs events and a window, both above zero`, {
      hint: 'For 100 requests a minute, write the lines "events 100" and "window 1m".',
    })
  }
  return zone
}

function parseDistributed(line: Line): JsonObject {
  line.flag()
  const json: JsonObject = line.mark({})
  const options = ['read_interval', 'write_interval', 'purge_age']
  line.readBlock(Object.fromEntries(options.map((name) => [name, once(json, name, duration)])), json)
  return json
}

export const rateLimitDirective = defineDirective({
  name: 'rate_limit',
  order: { before: 'basic_auth' },
  parse(line, scope) {
    line.flag()
    const zones = new Map<string, JsonObject>()
    const json: JsonObject = { handler: 'rate_limit' }
    line.readBlock(
      {
        zone(sub) {
          if (zones.has(sub.one())) throw sub.error(`the zone "${sub.one()}" is already defined`, { arg: 0 })
          zones.set(sub.one(), parseZone(sub, scope))
        },
        distributed: once(json, 'distributed', parseDistributed),
        storage: once(json, 'storage', (sub) => scope.module('caddy.storage', sub.shift(), 'module')),
        jitter: once(json, 'jitter', (sub) => sub.number()),
        sweep_interval: once(json, 'sweep_interval', duration),
        log_key: once(json, 'log_key', (sub) => sub.flag()),
        disable_metrics: once(json, 'disable_metrics', (sub) => sub.flag()),
      },
      json,
    )
    if (zones.size > 0) json.rate_limits = Object.fromEntries(zones)
    return json
  },
})
