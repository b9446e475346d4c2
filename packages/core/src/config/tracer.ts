import type { Handler, Matcher } from '../http/contracts.js'
import type { Exchange } from '../http/exchange.js'
import type { JsonPath, Position } from './position.js'

/** A piece of the config that a request meets. */
export interface Traced {
  /** The module's ID, `route`, or `function` for code given in place of a module. */
  id: string
  config: unknown
  path: JsonPath
  position?: Position
}

/** The answer that a backend is taken to have given. */
export interface PretendedResponse {
  status: number
  headers: [name: string, value: string][]
}

/**
 * Follows requests for `explain`. It is given to a copy of the config that is never started, so a config that
 * serves pays nothing for it. A module that finds `context.tracer` set opens no connection and changes no state.
 */
export interface Tracer {
  matcher(matcher: Matcher, traced: Traced): Matcher
  handler(handler: Handler, traced: Traced): Handler
  /** A route is `tried` before its matchers run, then one of the rest: `skipped` when its group was taken. */
  route(exchange: Exchange, traced: Traced, event: 'tried' | 'unmatched' | 'skipped' | 'entered'): void
  /** A remark of the module that is running. */
  note(exchange: Exchange, text: string): void
  /** Stands in for calling a backend. It may throw, to end the request there. */
  upstream(exchange: Exchange, address: string): PretendedResponse
}
