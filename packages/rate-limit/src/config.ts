import { field } from '@caddis/core'
import * as v from 'valibot'

const described = <Schema extends v.GenericSchema>(schema: Schema, text: string) =>
  v.optional(v.pipe(schema, v.description(text)))

const positiveDuration = v.pipe(field.duration, v.gtValue(0, 'expected a duration above zero'))
const prefix = (bits: number) => v.pipe(field.integer, v.minValue(0), v.maxValue(bits))

const Zone = v.strictObject({
  match: described(field.matcherSets, 'The requests that the zone counts. The default is all.'),
  key: described(v.string(), 'Text with placeholders. Requests with the same key share one limit.'),
  window: v.pipe(positiveDuration, v.description('The length of the sliding window.')),
  max_events: v.pipe(field.integer, v.minValue(0), v.description('The requests that a key may make in any window.')),
  ipv4_prefix: described(prefix(32), 'A key that is an IPv4 address stands for its network of this many bits.'),
  ipv6_prefix: described(prefix(128), 'A key that is an IPv6 address stands for its network of this many bits.'),
})

export const RateLimitSchema = v.strictObject({
  rate_limits: described(v.record(v.string(), Zone), 'The zones by name. Zones of one name share their counts.'),
  jitter: described(v.pipe(v.number(), v.minValue(0)), 'Lengthens Retry-After at random by up to this fraction.'),
  sweep_interval: described(field.duration, 'How often an idle zone frees its expired keys. The default is 1m.'),
  log_key: described(v.boolean(), 'Puts the key into the log entry of a refused request.'),
  disable_metrics: described(v.boolean(), 'Has no effect: the handler has no metrics of its own.'),
  storage: described(
    field.module('caddy.storage', 'module'),
    "Shares the counts through this storage, not the config's.",
  ),
  distributed: described(
    v.strictObject({
      read_interval: described(field.duration, 'Has no effect: shared counts are always current.'),
      write_interval: described(field.duration, 'Has no effect: shared counts are always current.'),
      purge_age: described(field.duration, 'Has no effect: shared counts expire with their window.'),
    }),
    'Asks for limits across servers, which Redis storage gives with or without this.',
  ),
})

/** The JSON of the `rate_limit` handler. */
export type RateLimitConfig = v.InferInput<typeof RateLimitSchema>

export type ZoneConfig = v.InferOutput<typeof Zone>
