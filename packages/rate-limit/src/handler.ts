import {
  type Awaitable,
  andThen,
  type Context,
  defineModule,
  type Exchange,
  type Handler,
  HttpError,
  type Storage,
} from '@caddis/core'
import type { InferOutput } from 'valibot'
import { RateLimitSchema } from './config.js'
import { type Claim, Counts, type SharedCounter } from './counts.js'
import { compileKey, loadKeySpelling } from './key.js'

type Config = InferOutput<typeof RateLimitSchema>

const TOPIC = 'rate_limit.take'
const LONGEST_TIMER = 2 ** 31 - 1

async function findCounter(
  { storage: own, distributed }: Config,
  context: Context,
): Promise<SharedCounter | undefined> {
  const storage: Partial<Storage & SharedCounter> | undefined = own
    ? await context.load<Storage>('caddy.storage', 'module', own)
    : context.config.storage
      ? await context.storage()
      : undefined
  if (storage?.countEvent) {
    const tuning = Object.keys(distributed ?? {}).join(', ')
    if (tuning) context.warn(`${tuning}: no effect, since shared counts are always current`, ['distributed'])
    return storage as SharedCounter
  }
  if (own || distributed) {
    const message = 'rate limits are only shared through "storage redis", so this server counts by itself'
    context.warn(message, [own ? 'storage' : 'distributed'])
  }
  return undefined
}

/** Sets up the counts of a handler's zones, and gives the function that asks them. The primary counts for workers. */
async function openCounts(config: Config, context: Context): Promise<(claims: Claim[]) => Awaitable<number[]>> {
  const { cluster, now } = context
  if (cluster?.role === 'worker') return (claims) => cluster.ask<number[]>(TOPIC, claims)
  const counter = await findCounter(config, context)
  const counts = context.shared('rate_limit.counts', () => new Counts())
  const take = (claims: Claim[]) => counts.take(claims, now())
  const zones = Object.entries(config.rate_limits ?? {})
  context.onStart(() => {
    for (const [name, { max_events: events, window }] of zones) {
      context.onClose(counts.open(name, { events, window, counter }))
    }
    if (cluster) context.onClose(cluster.listen(TOPIC, take))
    const sweep = () => {
      for (const [name] of zones) counts.sweep(name, now())
    }
    const timer = setInterval(sweep, Math.min(config.sweep_interval || 60_000, LONGEST_TIMER)).unref()
    context.onClose(() => clearInterval(timer))
  })
  return take
}

/** Refuses the requests of a key beyond so many in a sliding window. */
export const rateLimitHandler = defineModule({
  id: 'http.handlers.rate_limit',
  description: 'Answers 429 once a key has made so many requests in a sliding window.',
  schema: RateLimitSchema,
  async provision(config, context): Promise<Handler> {
    const { tracer, logger } = context
    const zones = await Promise.all(
      Object.entries(config.rate_limits ?? {}).map(async ([name, zone]) => ({
        ...zone,
        name,
        matches: await context.matcher(zone.match ?? []),
        keyOf: compileKey(zone, context),
      })),
    )
    const spell = await loadKeySpelling()
    const take = await openCounts(config, context)

    function claimsOf(exchange: Exchange, index: number, claims: Claim[]): Awaitable<Claim[]> {
      const zone = zones[index]
      if (!zone) return claims
      return andThen(zone.matches(exchange), (matched) => {
        const { name, max_events: events, window } = zone
        if (matched) claims.push({ zone: name, key: spell(zone.keyOf(exchange)), events, window })
        return claimsOf(exchange, index + 1, claims)
      })
    }

    function refuse(exchange: Exchange, { zone }: Claim, wait: number): never {
      const seconds = (wait * (1 + Math.random() * (config.jitter ?? 0))) / 1000
      exchange.responseHeaders.set('Retry-After', String(Math.ceil(seconds)))
      exchange.setPlaceholder('http.rate_limit.exceeded.name', zone)
      const key = config.log_key ? zones.find(({ name }) => name === zone)?.keyOf(exchange) : undefined
      logger.info('rate limit exceeded', { zone, wait: seconds, remote_ip: exchange.connection.remoteAddress, key })
      throw new HttpError(429)
    }

    return (next) => (exchange) =>
      andThen(claimsOf(exchange, 0, []), (claims) => {
        for (const { zone, key, events, window } of tracer ? claims : []) {
          tracer?.note(exchange, `counts in the zone ${zone} under the key "${key}": ${events} in ${window / 1000}s`)
        }
        if (tracer || claims.length === 0) return next(exchange)
        return andThen(take(claims), (waits) => {
          const wait = Math.max(...waits)
          return wait > 0 ? refuse(exchange, claims[waits.indexOf(wait)] as Claim, wait) : next(exchange)
        })
      })
  },
})
