import { type Awaitable, type Context, type Exchange, type JsonObject, messageOf } from '@caddis/core'
import { parseDial } from '../dial.js'
import { UPSTREAM_SOURCES, type UpstreamSource } from './dynamic.js'
import { Backend, backendsOf, discoveredOf, Upstream, type UpstreamLimits } from './upstream.js'

/** The upstreams to choose from for a request. */
export type Candidates = (exchange: Exchange) => Awaitable<readonly Upstream[]>

const MOST_REMEMBERED = 10_000

/** Asks a dynamic source on every attempt, and falls back on the static upstreams when it fails. */
export async function loadDynamicCandidates(
  json: JsonObject,
  fallback: readonly Upstream[],
  limits: UpstreamLimits,
  context: Context,
): Promise<Candidates> {
  const source = await context.load<UpstreamSource>(UPSTREAM_SOURCES, 'source', json)
  const backends = backendsOf(context)
  // Passive health checks and least_conn need an address to keep its counts from one request to the next.
  const known = new Map<string, Upstream>()
  const discovered = discoveredOf(context)
  context.onStart(() => discovered.add(known))
  context.onClose(() => discovered.delete(known))
  const upstreamAt = (dial: string, maxRequests = 0) => {
    let upstream = known.get(dial)
    if (!upstream) {
      const where = parseDial(dial)
      const own = maxRequests > 0 ? { ...limits, maxRequests } : limits
      upstream = new Upstream(dial, backends.get(dial) ?? new Backend(), own, () => where)
      if (known.size >= MOST_REMEMBERED) known.delete(known.keys().next().value as string)
      known.set(dial, upstream)
    }
    return upstream
  }
  return async (exchange) => {
    try {
      return (await source(exchange)).map(({ dial, max_requests }) => upstreamAt(dial, max_requests))
    } catch (error) {
      context.logger.error('dynamic upstreams failed, so the static ones are used', { error: messageOf(error) })
      return fallback
    }
  }
}
