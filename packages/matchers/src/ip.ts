import type { Line } from '@caddis/caddyfile'
import {
  type Context,
  compileIpRanges,
  defineModule,
  type Exchange,
  type IpSource,
  type Matcher,
  messageOf,
  PRIVATE_RANGES,
  splitHostPort,
} from '@caddis/core'
import * as v from 'valibot'
import { argumentsOf } from './caddyfile.js'

const Ranges = v.strictObject({
  ranges: v.optional(v.pipe(v.array(v.string()), v.description('IP addresses and CIDR ranges.'))),
})

function parseRanges(line: Line, _scope: unknown, previous?: unknown): v.InferInput<typeof Ranges> {
  const written = argumentsOf(line)
  if (line.name === 'remote_ip' && written.includes('forwarded')) {
    const hint = 'Use the client_ip matcher, with the trusted_proxies server option.'
    throw line.error('remote_ip has no "forwarded" option', { arg: written.indexOf('forwarded'), hint })
  }
  return withRanges([...((previous as v.InferInput<typeof Ranges> | undefined)?.ranges ?? []), ...written])
}

function withRanges(written: string[]): v.InferInput<typeof Ranges> {
  const ranges = written.flatMap((range) => (range === 'private_ranges' ? PRIVATE_RANGES : range))
  return ranges.length > 0 ? { ranges } : {}
}

/** Compiles ranges into a test of an address. A range that ends in `%zone` holds only addresses of that zone. */
function compileRanges(ranges: readonly string[], context: Context): IpSource {
  const byZone = new Map<string, string[]>()
  for (const [index, written] of ranges.entries()) {
    const [range = '', zone = ''] = context.expand(written).split('%')
    try {
      compileIpRanges([range])
    } catch (error) {
      throw context.error(messageOf(error), ['ranges', index])
    }
    if (!byZone.get(zone)?.push(range)) byZone.set(zone, [range])
  }
  const tests = [...byZone].map(([zone, list]) => ({ suffix: zone && `%${zone}`, holds: compileIpRanges(list) }))
  return (address) => tests.some(({ suffix, holds }) => address.endsWith(suffix) && holds(address))
}

function defineIpMatcher(name: string, description: string, whose: string, read: (exchange: Exchange) => string) {
  return defineModule({
    id: `http.matchers.${name}`,
    description,
    schema: Ranges,
    fromCaddyfile: parseRanges,
    provision({ ranges = [] }, context): Matcher {
      const holds = compileRanges(ranges, context)
      const matcher: Matcher = (exchange) => holds(read(exchange))
      matcher.explain = (exchange) => `${whose} address is ${read(exchange) || 'unknown'}`
      return matcher
    },
  })
}

/** Matches the address of the connection's peer. */
export const remoteIpMatcher = defineIpMatcher(
  'remote_ip',
  "Matches the address of the connection's peer.",
  "the peer's",
  ({ connection }) => connection.remoteAddress,
)

/** Matches the client's address. */
export const clientIpMatcher = defineIpMatcher(
  'client_ip',
  "Matches the client's address, which behind a trusted proxy is the one that the proxy names.",
  "the client's",
  ({ clientIp }) => splitHostPort(clientIp)?.host ?? clientIp,
)

/** A fixed list of trusted proxies. */
export const staticIpSource = defineModule({
  id: 'http.ip_sources.static',
  description: 'A fixed list of IP ranges, for trusted_proxies.',
  schema: Ranges,
  // Caddy loads a block here without reading it, so that is only a warning.
  fromCaddyfile: (line) => withRanges(line.args),
  provision: ({ ranges = [] }, context): IpSource => compileRanges(ranges, context),
})
