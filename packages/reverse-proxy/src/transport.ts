import { type Exchange, type HeaderMap, type HttpRequest, messageOf, type Reply } from '@caddis/core'

/** Where an upstream is, with its placeholders filled in. */
export interface Dial {
  /** `tcp`, `tcp4`, `tcp6` or `unix`. */
  readonly network: string
  /** A name or an IP address; for `unix`, the path of the socket. */
  readonly host: string
  /** Zero for `unix`. */
  readonly port: number
  /** `host:port`, or the path of the socket. */
  readonly address: string
}

/** One attempt to get a response from one upstream. */
export interface Trip {
  /** The request to send, after `rewrite` and `header_up`. It is this attempt's own, so a transport may change it. */
  readonly request: HttpRequest
  readonly dial: Dial
  /** The client's side: the original request, placeholders, the connection, `inform`. A health check has none. */
  readonly exchange: Exchange | undefined
  /** Set while a redirect is followed: whether its URL asks for TLS, whatever the transport's config says. */
  readonly tls?: boolean
  /** Calls back when nobody waits for the response any more, at once if that is so already. */
  onAbort(listener: () => void): void
}

/** What a backend answered. A body that breaks off is a stream that fails. */
export interface UpstreamResponse extends Reply {
  headers: HeaderMap
  /** The reason phrase, if the backend sent one. */
  statusText?: string
  /** The version that the `Via` header names. The default is `1.1`. */
  httpVersion?: string
}

/** What a module of `http.reverse_proxy.transport` provisions. */
export interface Transport {
  /** Resolves once the response's head has come. It rejects with a `TransportError`, or with the body's `HttpError`. */
  roundTrip(trip: Trip): Promise<UpstreamResponse>
  /** Whether it speaks TLS. The `Host` header is then the upstream's address, unless `header_up` sets it. */
  readonly tls?: boolean
  /** The values of `request_buffers` and `response_buffers` when the config has none. */
  readonly defaultBuffers?: { request?: number; response?: number }
}

/** Why a trip failed. Anything else that a transport throws counts as a failure after the request was sent. */
export class TransportError extends Error {
  override readonly name = 'TransportError'
  /** No connection was made, so the request can go to another upstream whatever its method. */
  readonly dialing: boolean
  /** The client gets 504 rather than 502. */
  readonly timeout: boolean

  constructor(cause: unknown, { dialing = false, timeout = false } = {}) {
    super(messageOf(cause), { cause })
    this.dialing = dialing
    this.timeout = timeout
  }
}
