import { type Context, type Exchange, messageOf } from '@caddis/core'
import { parseDial } from '../dial.js'
import type { Dial } from '../transport.js'

const MOST_FAILURES = 10_000

/** What is known about a backend. Every handler that names it shares this, across reloads. */
export class Backend {
  /** Requests under way. */
  requests = 0
  /** When each remembered failure is forgotten, soonest first. */
  readonly #failures: number[] = []

  get fails(): number {
    const failures = this.#failures
    if (failures.length === 0) return 0
    const now = performance.now()
    while ((failures[0] ?? Number.POSITIVE_INFINITY) <= now) failures.shift()
    return failures.length
  }

  fail(forgetAfter: number): void {
    const until = performance.now() + forgetAfter
    if (this.fails >= MOST_FAILURES) this.#failures.shift()
    this.#failures.splice(this.#failures.findLastIndex((other) => other <= until) + 1, 0, until)
  }
}

/** The backends of all running configs, by their `dial` as written. */
export const backendsOf = (context: Context) =>
  context.shared('reverse_proxy.backends', () => new Map<string, Backend>())

/** The upstreams that each running handler's dynamic source has given. */
export const discoveredOf = (context: Context) =>
  context.shared('reverse_proxy.discovered', () => new Set<ReadonlyMap<string, Upstream>>())

/** When a handler leaves an upstream out. Zero is no limit. */
export interface UpstreamLimits {
  maxFails: number
  maxRequests: number
  /** Whether the circuit breaker, if there is one, lets requests through. */
  closed?: () => boolean
}

/** A backend as one handler sees it. */
export class Upstream {
  /** The address as written, with its placeholders. */
  readonly dial: string
  readonly backend: Backend
  readonly limits: UpstreamLimits
  /** The verdict of the active health checks. */
  health = { healthy: true }
  /** Gives the address for a request. It throws when that is malformed. */
  readonly locate: (exchange: Exchange) => Dial

  constructor(dial: string, backend: Backend, limits: UpstreamLimits, locate: (exchange: Exchange) => Dial) {
    this.dial = dial
    this.backend = backend
    this.limits = limits
    this.locate = locate
  }

  get healthy(): boolean {
    const { maxFails, closed } = this.limits
    return this.health.healthy && (maxFails === 0 || this.backend.fails < maxFails) && (closed?.() ?? true)
  }

  /** Whether it is healthy and has room for another request. */
  get available(): boolean {
    const { maxRequests } = this.limits
    return this.healthy && (maxRequests === 0 || this.backend.requests < maxRequests)
  }
}

/** Provisions an upstream that the config names. */
export function staticUpstream(dial: string, limits: UpstreamLimits, context: Context, index: number): Upstream {
  const backends = backendsOf(context)
  const create = () => backends.set(dial, new Backend()).get(dial) as Backend
  const backend = context.shared(`reverse_proxy.backend ${dial}`, create, () => backends.delete(dial))
  const text = context.text(dial)
  try {
    const fixed = text.constant === undefined ? undefined : parseDial(text.constant)
    if (fixed) return new Upstream(dial, backend, limits, () => fixed)
  } catch (error) {
    context.warn(`${messageOf(error)}, so its requests will fail`, ['upstreams', index])
  }
  return new Upstream(dial, backend, limits, (exchange) => parseDial(text(exchange)))
}
