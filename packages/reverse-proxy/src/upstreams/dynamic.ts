import type { Line } from '@caddis/caddyfile'
import {
  type Awaitable,
  type Context,
  defineModule,
  type Exchange,
  field,
  type JsonObject,
  joinHostPort,
  messageOf,
} from '@caddis/core'
import * as v from 'valibot'
import { append, duration, type FieldTable, fieldReaders, section, text } from '../caddyfile/readers.js'
import { described } from '../described.js'
import { createResolver, ResolverConfig, resolveAddresses } from '../resolver.js'

/** What a module of `http.reverse_proxy.upstreams` provisions: the addresses to choose from for a request. */
export type UpstreamSource = (exchange: Exchange) => Awaitable<readonly { dial: string; max_requests?: number }[]>

export const UPSTREAM_SOURCES = 'http.reverse_proxy.upstreams'
const MOST_CACHED_NAMES = 100

type Found = { dial: string }[]

/** Keeps look-ups for `refresh`. After one fails, the last answer serves for `grace` more. */
function cacheLookups(context: Context, refresh = 0, grace = 0) {
  const cache = new Map<string, { until: number; answer: Awaitable<Found> }>()
  return (key: string, lookUp: () => Promise<Found>): Awaitable<Found> => {
    const earlier = cache.get(key)
    if (earlier && context.now() < earlier.until) return earlier.answer
    const keep = (answer: Found, ms: number) => Object.assign(entry, { answer, until: context.now() + ms }).answer
    const entry: { until: number; answer: Awaitable<Found> } = {
      until: Number.POSITIVE_INFINITY,
      answer: lookUp().then(
        (found) => keep(found, refresh || 60_000),
        (error) => {
          if (!earlier || grace <= 0) {
            cache.delete(key)
            throw error
          }
          context.logger.error('the look-up failed, so the last answer is used', { name: key, error: messageOf(error) })
          return keep(earlier.answer as Found, grace)
        },
      ),
    }
    cache.delete(key)
    if (cache.size >= MOST_CACHED_NAMES) cache.delete(cache.keys().next().value as string)
    cache.set(key, entry)
    return entry.answer
  }
}

const LOOKUP_FIELDS = {
  refresh: described(field.duration, 'How long an answer is kept (1m).'),
  resolver: described(ResolverConfig, "The DNS servers, in place of the system's."),
  dial_timeout: described(field.duration, 'How long to wait for a DNS server.'),
  dial_fallback_delay: described(field.duration, 'Has no effect, since each DNS server is one IP address.'),
}

function readLookup(line: Line, json: JsonObject, fields: FieldTable, more = {}): JsonObject {
  const table: FieldTable = {
    name: ['name', text],
    refresh: ['refresh', duration],
    dial_timeout: ['dial_timeout', duration],
    dial_fallback_delay: ['dial_fallback_delay', duration],
    ...fields,
  }
  const resolvers = (sub: Line) => append(section(json, 'resolver'), 'addresses', sub.many())
  line.readBlock({ ...fieldReaders(table, json), resolvers, ...more }, json)
  return json
}

const addressRecords = defineModule({
  id: `${UPSTREAM_SOURCES}.a`,
  description: 'Finds upstreams in the A and AAAA records of a name.',
  schema: v.strictObject({
    name: described(v.string(), 'The name to look up. It takes placeholders.'),
    port: described(v.string(), 'The port of the backends (80). It takes placeholders.'),
    ...LOOKUP_FIELDS,
    versions: described(
      v.strictObject({
        ipv4: described(v.boolean(), 'Use A records.'),
        ipv6: described(v.boolean(), 'Use AAAA records.'),
      }),
      'The IP versions to look up (both).',
    ),
  }),
  fromCaddyfile(line) {
    const [name, port] = line.arity(0, 2)
    const json: JsonObject = { name, port }
    const versions = (sub: Line) => {
      for (const i of sub.many().keys()) section(json, 'versions')[sub.choice(['ipv4', 'ipv6'], i)] = true
    }
    return readLookup(line, json, { port: ['port', text] }, { versions })
  },
  async provision(config, context): Promise<UpstreamSource> {
    const [name, port] = [context.text(config.name ?? ''), context.text(config.port || '80')]
    const { ipv4 = false, ipv6 = false } = config.versions ?? {}
    const family = ipv4 === ipv6 ? 0 : ipv4 ? 4 : 6
    const resolver = config.resolver && (await createResolver(config.resolver, context, config.dial_timeout))
    const { lookup } = await import('node:dns/promises')
    const cached = cacheLookups(context, config.refresh)
    return (exchange) => {
      const [host, at] = [name(exchange), port(exchange)]
      if (context.tracer) return [{ dial: joinHostPort(host, at) }]
      return cached(joinHostPort(host, at), async () => {
        const found = await (resolver ? resolveAddresses(resolver, host, family) : lookup(host, { all: true, family }))
        return found.map(({ address }) => ({ dial: joinHostPort(address, at) }))
      })
    }
  },
})

const serviceRecords = defineModule({
  id: `${UPSTREAM_SOURCES}.srv`,
  description: 'Finds upstreams in the SRV records of a name.',
  schema: v.strictObject({
    service: described(v.string(), 'The service label, without its underscore.'),
    proto: described(v.string(), 'The protocol label, without its underscore.'),
    name: described(v.string(), 'The domain or, with no service and proto, the whole name. It takes placeholders.'),
    ...LOOKUP_FIELDS,
    grace_period: described(field.duration, 'How long the last answer serves after a look-up fails.'),
  }),
  fromCaddyfile: (line) =>
    readLookup(
      line,
      { name: line.arity(0, 1)[0] },
      { service: ['service', text], proto: ['proto', text], grace_period: ['grace_period', duration] },
    ),
  async provision(config, context): Promise<UpstreamSource> {
    const { service = '', proto = '', name = '' } = config
    const fullName = context.text(service || proto ? `_${service}._${proto}.${name}` : name)
    const resolver = await createResolver(config.resolver, context, config.dial_timeout)
    const cached = cacheLookups(context, config.refresh, config.grace_period)
    return (exchange) => {
      const key = fullName(exchange)
      if (context.tracer) return [{ dial: key }]
      return cached(key, async () => {
        const records = await resolver.resolveSrv(key)
        records.sort((a, b) => a.priority - b.priority || b.weight - a.weight)
        return records.map((record) => ({ dial: joinHostPort(record.name, record.port) }))
      })
    }
  },
})

const multiple = defineModule({
  id: `${UPSTREAM_SOURCES}.multi`,
  description: 'Joins the upstreams of several sources, in order. A source that fails is left out.',
  schema: v.strictObject({ sources: described(v.array(field.module(UPSTREAM_SOURCES, 'source')), 'The sources.') }),
  fromCaddyfile(line, scope) {
    line.arity(0)
    const sources = line.block.map((sub) => scope.module(UPSTREAM_SOURCES, sub, 'source'))
    return sources.length > 0 ? { sources } : {}
  },
  async provision(config, context): Promise<UpstreamSource> {
    const sources: UpstreamSource[] = []
    for (const json of config.sources ?? []) sources.push(await context.load(UPSTREAM_SOURCES, 'source', json))
    const ask = async (source: UpstreamSource, exchange: Exchange) => {
      try {
        return await source(exchange)
      } catch (error) {
        context.logger.error('a source of upstreams failed', { error: messageOf(error) })
        return []
      }
    }
    return async (exchange) => (await Promise.all(sources.map((source) => ask(source, exchange)))).flat()
  },
})

export const DYNAMIC_SOURCES = [addressRecords, serviceRecords, multiple]
