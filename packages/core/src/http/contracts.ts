import type { Readable } from 'node:stream'
import { processWide } from '../process-wide.js'
import type { Exchange } from './exchange.js'
import type { HeaderMap } from './header-map.js'

/** A value that may have to be waited for. */
export type Awaitable<T> = T | Promise<T>

/** A response. Its headers are the exchange's `responseHeaders`. */
export interface Reply {
  status: number
  /** With status 101, a Duplex that is joined to the client. A stream that fails breaks the client's connection. */
  body?: string | Uint8Array | Readable
  /** Send it with no `Content-Type`. Otherwise a missing one is worked out from the first bytes. */
  untyped?: boolean
  /** Called once the body has ended. */
  trailers?: () => HeaderMap
}

/** Answers a request, or throws an `HttpError`. */
export type Handle = (exchange: Exchange) => Awaitable<Reply>

/** Given what comes after it, gives what handles a request. It may be composed more than once. */
export type Handler = (next: Handle) => Handle

/** Texts of which a request must have one for a matcher to match. Long runs of routes are looked up by these. */
export interface MatcherKeys {
  /** The request's text. Matchers that share this function share a look-up table. */
  subject: (exchange: Exchange) => string
  exact?: readonly string[]
  prefixes?: readonly string[]
  suffixes?: readonly string[]
  /**
   * In place of the lists, for a subject that seldom changes, such as the time: whether the matcher may match at
   * that text. Every route of the run is asked once each time the text changes.
   */
  allows?: (text: string) => boolean
}

/** Decides whether a route runs for a request. */
export interface Matcher {
  (exchange: Exchange): Awaitable<boolean>
  keys?: MatcherKeys
  /** For `explain`: what the matcher sees in this request, such as `the path is /a`. */
  explain?: (exchange: Exchange) => string
}

/** Nobody answered. Error routes then keep the error's status, and a server sends an empty 200. */
export const UNHANDLED: Reply = processWide('unhandled', () => Object.freeze({ status: 200 }))

/** Closes the connection with no response, and skips the error routes. */
export const ABORT: Reply = processWide('abort', () => Object.freeze({ status: 0 }))

/** Continues with a value at once, or when it arrives, so that what waits for nothing makes no promise. */
export function andThen<T, U>(value: Awaitable<T>, then: (value: T) => Awaitable<U>): Awaitable<U> {
  return value instanceof Promise ? value.then(then) : then(value)
}

/** Whether a body is a stream. */
export function isStream(body: Reply['body']): body is Readable {
  return typeof body === 'object' && !(body instanceof Uint8Array)
}

/** Frees a reply that will not be sent. */
export function discard({ body }: Reply): void {
  if (isStream(body)) body.on('error', () => {}).destroy()
}
