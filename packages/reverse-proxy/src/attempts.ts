import {
  discard,
  type Exchange,
  HeaderMap,
  HttpError,
  type HttpRequest,
  isStream,
  type Logger,
  messageOf,
  type Tracer,
} from '@caddis/core'
import { readAhead } from './delivery.js'
import type { PassiveChecks } from './health/passive.js'
import type { Outgoing } from './outgoing.js'
import type { ProxyFacts } from './placeholders.js'
import type { Retries } from './retries.js'
import { type Dial, type Transport, TransportError, type Trip, type UpstreamResponse } from './transport.js'
import type { Candidates } from './upstreams/candidates.js'
import type { SelectionPolicy } from './upstreams/policies.js'
import type { Upstream } from './upstreams/upstream.js'

/** What a module of `http.reverse_proxy.circuit_breakers` provisions. */
export interface CircuitBreaker {
  /** Whether requests may go to the handler's upstreams. */
  ok(): boolean
  /** Told of each response, with the milliseconds until it began. */
  record(status: number, latency: number): void
}

/** A handler's parts, provisioned. Sizes are in bytes. */
export interface ProxyParts {
  upstreams: readonly Upstream[]
  dynamic: Candidates | undefined
  select: SelectionPolicy
  outgoing: Outgoing
  transport: Transport
  retries: Retries
  passive: PassiveChecks | undefined
  breaker: CircuitBreaker | undefined
  requestBuffers: number
  responseBuffers: number
  logger: Logger
  /** Whether each attempt is logged, and whether with its headers. */
  debug: boolean
  verbose: boolean
  tracer: Tracer | undefined
}

const CLIENT_LEFT = 499

class ClientTrip implements Trip {
  readonly request: HttpRequest
  readonly dial: Dial
  readonly exchange: Exchange

  constructor(request: HttpRequest, dial: Dial, exchange: Exchange) {
    this.request = request
    this.dial = dial
    this.exchange = exchange
  }

  onAbort(listener: () => void): void {
    this.exchange.onAbort(listener)
  }
}

function locate(upstream: Upstream, exchange: Exchange, facts: ProxyFacts): Dial {
  try {
    facts.dial = upstream.locate(exchange)
  } catch (error) {
    throw HttpError.from(error, 502)
  }
  facts.upstream = upstream
  facts.requests = upstream.backend.requests
  facts.fails = upstream.backend.fails
  return facts.dial
}

function record(response: UpstreamResponse, facts: ProxyFacts): UpstreamResponse {
  facts.status = response.status
  facts.reason = response.statusText
  facts.headers = response.headers
  return response
}

function pretend(tracer: Tracer, { exchange, dial, request }: ClientTrip): UpstreamResponse {
  tracer.note(exchange, `sends ${request.method} ${request.uri} with Host: ${request.host}`)
  const { status, headers } = tracer.upstream(exchange, dial.address)
  const response = { status, headers: new HeaderMap() }
  for (const [name, value] of headers) response.headers.add(name, value)
  return response
}

const SECRETS = new Set(['authorization', 'proxy-authorization', 'cookie', 'set-cookie'])

function logTrip({ logger, verbose }: ProxyParts, { request, dial }: Trip, facts: ProxyFacts, outcome: object): void {
  const shown = (headers?: HeaderMap) =>
    verbose && headers
      ? Object.fromEntries(
          Object.entries(headers.toJSON()).map(([name, all]) => [
            name,
            SECRETS.has(name.toLowerCase()) ? ['REDACTED'] : all,
          ]),
        )
      : undefined
  const { method, host, uri, headers } = request
  logger.debug('upstream roundtrip', {
    upstream: dial.address,
    duration: (performance.now() - (facts.sentAt ?? 0)) / 1000,
    request: { method, host, uri, headers: shown(headers) },
    headers: 'status' in outcome ? shown(facts.headers) : undefined,
    ...outcome,
  })
}

/** Counts a request against its backend until the body has ended. */
function countUntilEnd({ body }: UpstreamResponse, { backend }: Upstream, facts: ProxyFacts): void {
  if (!isStream(body) || body.destroyed) {
    backend.requests--
    return
  }
  let counted = true
  const ended = () => {
    if (!counted) return
    counted = false
    backend.requests--
    if (facts.endedAt !== undefined) facts.endedAt = performance.now()
  }
  body.once('end', ended).once('close', ended)
}

/** Tries upstreams until one answers, and gives its response. It throws an `HttpError` when none does. */
export async function obtainResponse(
  proxy: ProxyParts,
  exchange: Exchange,
  facts: ProxyFacts,
): Promise<UpstreamResponse> {
  const { outgoing, retries, passive, tracer } = proxy
  const startedAt = performance.now()
  const prepared = outgoing.prepare(exchange)
  const { body } = prepared
  const length = body?.length
  facts.startedAt = startedAt
  facts.endedAt = undefined
  if (body && proxy.requestBuffers > 0) await body.prefetch(proxy.requestBuffers)
  let failure: HttpError | undefined

  for (let count = 0; ; count++) {
    facts.retries = count
    const upstream = proxy.select(proxy.dynamic ? await proxy.dynamic(exchange) : proxy.upstreams, exchange, prepared)
    let repeatable = true
    if (!upstream) failure ??= new HttpError(503, 'no upstreams available')
    else {
      const request = retries.enabled ? prepared.clone() : prepared
      const trip = new ClientTrip(request, locate(upstream, exchange, facts), exchange)
      outgoing.address(request, trip.dial, length, exchange)
      if (tracer) return record(pretend(tracer, trip), facts)
      const { backend } = upstream
      let response: UpstreamResponse | undefined
      facts.sentAt = count === 0 && !body && !proxy.dynamic ? startedAt : performance.now()
      backend.requests++
      try {
        const begun = await proxy.transport.roundTrip(trip)
        facts.latency = performance.now() - facts.sentAt
        if (proxy.responseBuffers > 0 && begun.status !== 101 && isStream(begun.body)) {
          await readAhead(begun, begun.body, proxy.responseBuffers)
        }
        response = record(begun, facts)
      } catch (error) {
        backend.requests--
        if (proxy.debug) logTrip(proxy, trip, facts, { error: messageOf(error) })
        if (exchange.aborted) throw new HttpError(CLIENT_LEFT, 'the client left')
        // What the client did wrong is not held against the backend.
        if (body?.failure || error instanceof HttpError) throw body?.failure ?? error
        passive?.failed(backend)
        const known = error instanceof TransportError ? error : undefined
        failure = HttpError.from(error, known?.timeout ? 504 : 502)
        if (!known?.dialing && retries.remain(count, startedAt)) {
          Object.assign(facts, { status: undefined, headers: undefined, transportError: true })
          repeatable = await retries.mayRepeat(exchange, request)
          facts.transportError = undefined
        }
      }
      if (response) {
        const { status } = response
        const latency = facts.latency ?? 0
        countUntilEnd(response, upstream, facts)
        passive?.answered(backend, status, latency)
        proxy.breaker?.record(status, latency)
        if (proxy.debug) logTrip(proxy, trip, facts, { status })
        if (retries.rejects) facts.transportError = false
        const rejected = retries.rejects !== undefined && (await retries.rejects(exchange, request))
        facts.transportError = undefined
        if (!rejected) return response
        discard(response)
        failure = new HttpError(status, `upstream response matched retry_match (status ${status})`)
      }
    }
    if (tracer || !repeatable || !retries.remain(count, startedAt)) throw failure
    if (body?.replayable === false) {
      throw new HttpError(502, `${messageOf(failure)}; to send a body again, hold it with request_buffers`)
    }
    await retries.pause(exchange)
    if (exchange.aborted) throw new HttpError(CLIENT_LEFT, 'the client left')
  }
}
