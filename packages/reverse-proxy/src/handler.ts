import { type Context, defineModule, type Exchange, type Handler } from '@caddis/core'
import { type CircuitBreaker, obtainResponse, type ProxyParts } from './attempts.js'
import { type ProxyConfig, ReverseProxyConfig } from './config.js'
import { compileDelivery } from './delivery.js'
import { scheduleActiveChecks } from './health/active.js'
import { compilePassiveChecks } from './health/passive.js'
import { compileOutgoing } from './outgoing.js'
import { ProxyFacts } from './placeholders.js'
import { RESPONSE_HANDLERS, type ResponseHandlers } from './response-handling.js'
import { compileRetries } from './retries.js'
import type { Transport, UpstreamResponse } from './transport.js'
import { reportUpstreams } from './upstreams/admin.js'
import { loadDynamicCandidates } from './upstreams/candidates.js'
import { atRandom, POLICIES, type SelectionPolicy } from './upstreams/policies.js'
import { staticUpstream } from './upstreams/upstream.js'

const bytesOf = (size = 0) => (size < 0 ? Number.POSITIVE_INFINITY : size)

async function provisionProxy(config: ProxyConfig, context: Context): Promise<ProxyParts> {
  const { load_balancing: balancing, health_checks: checks, circuit_breaker, dynamic_upstreams } = config
  const transportJson = config.transport ?? { protocol: 'http' }
  const transport = await context.load<Transport>('http.reverse_proxy.transport', 'protocol', transportJson)
  const breaker =
    circuit_breaker &&
    (await context.load<CircuitBreaker>('http.reverse_proxy.circuit_breakers', 'type', circuit_breaker))
  const passive = compilePassiveChecks(checks?.passive)
  const limits = {
    maxFails: passive?.maxFails ?? 0,
    maxRequests: checks?.passive?.unhealthy_request_count ?? 0,
    closed: breaker && (() => breaker.ok()),
  }
  const upstreams = (config.upstreams ?? []).map(({ dial = '', max_requests }, i) =>
    staticUpstream(dial, { ...limits, maxRequests: max_requests || limits.maxRequests }, context, i),
  )
  if (checks?.active) await scheduleActiveChecks(checks.active, upstreams, transport, transportJson, context)
  reportUpstreams(upstreams, context)
  const policy = balancing?.selection_policy
  return {
    upstreams,
    dynamic: dynamic_upstreams && (await loadDynamicCandidates(dynamic_upstreams, upstreams, limits, context)),
    select: policy ? await context.load<SelectionPolicy>(POLICIES, 'policy', policy) : atRandom,
    outgoing: await compileOutgoing(config, transport.tls ?? false, context),
    transport,
    retries: await compileRetries(balancing, context),
    passive,
    breaker,
    requestBuffers: bytesOf(config.request_buffers || transport.defaultBuffers?.request),
    responseBuffers: bytesOf(config.response_buffers || transport.defaultBuffers?.response),
    logger: context.logger,
    debug: context.logger.enabled('debug'),
    verbose: config.verbose_logs ?? false,
    tracer: context.tracer,
  }
}

export const reverseProxy = defineModule({
  id: 'http.handlers.reverse_proxy',
  description: 'Passes requests to backends, with load balancing, health checks and retries.',
  schema: ReverseProxyConfig,
  async provision(config, context): Promise<Handler> {
    if (config.stream_buffer_size)
      context.warn('stream_buffer_size only tunes Go, and has no effect', ['stream_buffer_size'])
    const proxy = await provisionProxy(config, context)
    const deliver = await compileDelivery(config, context)
    const handlers = config.handle_response?.length
      ? await context.loadField<ResponseHandlers>(RESPONSE_HANDLERS, config, 'handle_response')
      : undefined
    return (next) => {
      const answer =
        handlers?.(next, deliver) ??
        ((exchange: Exchange, response: UpstreamResponse) => deliver(exchange, response, response.status))
      return (exchange) => {
        const facts = ProxyFacts.of(exchange)
        return obtainResponse(proxy, exchange, facts).then(
          (response) => {
            facts.endedAt = (facts.sentAt ?? 0) + (facts.latency ?? 0)
            return answer(exchange, response)
          },
          (error) => {
            facts.endedAt = performance.now()
            throw error
          },
        )
      }
    }
  },
})
