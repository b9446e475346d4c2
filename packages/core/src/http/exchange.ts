import type { X509Certificate } from 'node:crypto'
import { messageOf } from '../config/config-error.js'
import { compilePlaceholder } from '../placeholders/lookup.js'
import { type Awaitable, type Handle, type Reply, UNHANDLED } from './contracts.js'
import { HeaderMap } from './header-map.js'
import { HttpError } from './http-error.js'
import type { HttpServer } from './http-server.js'
import { HttpRequest, type RequestInit, type RequestLine } from './request.js'

/** The TLS side of a connection, in Caddy's spellings. */
export interface TlsInfo {
  /** Such as `tls1.3`. */
  version: string
  /** The IANA name. */
  cipherSuite: string
  /** The protocol agreed by ALPN, or the empty string. */
  protocol: string
  serverName: string
  resumed: boolean
  clientCertificate?: X509Certificate
}

/** The connection that a request came over. Over a unix socket the remote address is `@` and there are no ports. */
export interface Connection {
  remoteAddress: string
  remotePort?: number
  localAddress: string
  localPort?: number
  tls?: TlsInfo
}

/** How a request ended. */
export interface Outcome {
  /** Zero when no response was sent. */
  status: number
  /** The bytes of body sent. */
  size: number
  /** Nobody answered. */
  unhandled: boolean
}

/** What an exchange can do to its client, apart from replying. */
export interface Peer {
  connection: Connection
  inform?(status: number, headers: HeaderMap): void
  /** Drops the connection, or resets the stream. */
  close?(): void
  /** Takes a request that no handler answered: the host app, when there is one. */
  fallback?: Handle
}

const DEEPEST_SUBREQUEST = 100

/** One request on its way through the routes. */
export class Exchange {
  /** The request as rewritten so far. */
  request: HttpRequest
  /** One map, shared by the whole chain. */
  readonly responseHeaders = new HeaderMap()
  readonly connection: Connection
  readonly server: HttpServer
  /** When the request arrived, on the clock of `performance.now`. */
  readonly startedAt = performance.now()
  /** The error that the error routes are running for. */
  error?: HttpError
  /** Whether the client has left, or the request was cut off. */
  aborted = false
  /** @internal */
  readonly peer: Peer
  /** @internal How many subrequests lie between this one and a client. */
  depth = 0
  /** @internal Its place among the requests that keep the config open, or -1. */
  slot = -1
  /** @internal Whether the host app has taken the request. */
  fellThrough = false
  /** Whether the connection has become a tunnel, such as a WebSocket. */
  upgraded = false
  // Most requests need none of these, so each is made on first use.
  readonly #method: string
  readonly #target: string
  #original?: RequestLine
  #vars?: Map<string, unknown>
  #placeholders?: Map<string, unknown>
  #providers?: ((name: string) => unknown)[]
  #groups?: string[]
  #controller?: AbortController
  #abortListeners?: (() => void)[]
  #finishListeners?: ((outcome: Outcome) => void)[]
  #finished = false
  #clientIp?: string

  /** @internal */
  constructor(server: HttpServer, init: RequestInit, peer: Peer) {
    this.server = server
    this.peer = peer
    this.connection = peer.connection
    this.request = new HttpRequest(init)
    this.#method = init.method
    this.#target = init.target
    if (server.trustsProxies) this.#clientIp = server.clientIpOf(this)
  }

  /** The request line as the client sent it. */
  get original(): RequestLine {
    this.#original ??= new HttpRequest({ method: this.#method, target: this.#target, host: '' })
    return this.#original
  }

  get scheme(): 'http' | 'https' {
    return this.connection.tls ? 'https' : 'http'
  }

  /** The client's address: the peer's or, behind a trusted proxy, the one that the proxy names. */
  get clientIp(): string {
    return String(this.getVar('client_ip'))
  }

  /** Whether the peer is one of the server's `trusted_proxies`. */
  get trustedProxy(): boolean {
    return this.#clientIp !== undefined
  }

  /** A variable, as `{vars.*}` reads it, or undefined. */
  getVar(name: string): unknown {
    const value = this.#vars?.get(name)
    if (value !== undefined) return value
    if (name === 'client_ip') return this.#clientIp ?? this.connection.remoteAddress.replace(/%.*|^@$/, '')
    return name === 'trusted_proxy' ? this.trustedProxy : undefined
  }

  /** Sets a variable; undefined removes it. */
  setVar(name: string, value: unknown): void {
    this.#vars ??= new Map()
    this.#vars.set(name, value)
  }

  /** A placeholder whose name is only known now; prefer `context.placeholder`. It is undefined when unknown. */
  placeholder(name: string): unknown {
    return compilePlaceholder(name, this.server.runtime)(this)
  }

  /** Sets a placeholder, by its full name without braces, for the rest of the request. */
  setPlaceholder(name: string, value: unknown): void {
    this.#placeholders ??= new Map()
    this.#placeholders.set(name, value)
  }

  /** Adds placeholders that are worked out on demand. The function gives undefined for names that are not its own. */
  providePlaceholders(provider: (name: string) => unknown): void {
    this.#providers ??= []
    this.#providers.push(provider)
  }

  /** Aborts when the client leaves. `onAbort` does the same for less. */
  get signal(): AbortSignal {
    if (!this.#controller) {
      const controller = new AbortController()
      this.#controller = controller
      this.onAbort(() => controller.abort())
    }
    return this.#controller.signal
  }

  /** Calls back when the client leaves before the response is complete, at once if it has left already. */
  onAbort(listener: () => void): void {
    if (this.aborted) listener()
    else if (!this.#abortListeners?.push(listener)) this.#abortListeners = [listener]
  }

  /** Calls back when the response has been sent or has failed. */
  onFinish(listener: (outcome: Outcome) => void): void {
    if (!this.#finishListeners?.push(listener)) this.#finishListeners = [listener]
  }

  /** Cuts the request off. */
  abort(): void {
    if (this.aborted || this.#finished) return
    this.aborted = true
    for (const listener of this.#abortListeners ?? []) this.#guard(listener, undefined)
    this.peer.close?.()
  }

  /** Sends an informational (1xx) response ahead of the reply. */
  inform(status: number, headers: HeaderMap = this.responseHeaders): void {
    if (!this.aborted) this.peer.inform?.(status, headers)
  }

  /**
   * Notes the state of the exchange, so that the rest of the chain can run again. The function that it gives puts that
   * state back. Once a host app has taken the request, which cannot be repeated, it gives false and changes nothing.
   */
  checkpoint(): () => boolean {
    const [request, headers] = [this.request.clone(), this.responseHeaders.clone()]
    const [groups, vars] = [this.#groups?.slice(), this.#vars && new Map(this.#vars)]
    return () => {
      if (this.fellThrough) return false
      this.request = request.clone()
      this.responseHeaders.clear()
      this.responseHeaders.addAll(headers)
      this.#groups = groups?.slice()
      this.#vars = vars && new Map(vars)
      return true
    }
  }

  /** Sends a request through the whole server from the top, by default on this request's connection and host. */
  async subrequest(
    init: Pick<RequestInit, 'target'> & Partial<RequestInit> & { connection?: Connection },
  ): Promise<{ reply: Reply; headers: HeaderMap }> {
    if (this.depth >= DEEPEST_SUBREQUEST) {
      throw new HttpError(500, `subrequests pass the limit of ${DEEPEST_SUBREQUEST} levels`)
    }
    const { host, protocol } = this.request
    const { connection = this.connection } = init
    const inner = new Exchange(this.server, { method: 'GET', host, protocol, ...init }, { connection })
    inner.depth = this.depth + 1
    this.onAbort(() => inner.abort())
    const reply = await this.server.handle(inner)
    this.onFinish(() => inner.finish(reply.status, 0, reply === UNHANDLED))
    return { reply, headers: inner.responseHeaders }
  }

  /** @internal */
  ownPlaceholder(name: string): unknown {
    let value = this.#placeholders?.get(name)
    if (value !== undefined || !this.#providers) return value
    for (const provider of this.#providers) {
      value = provider(name)
      if (value !== undefined) break
    }
    return value
  }

  /** @internal Whether a route of this group may run: only the first to ask may. */
  claimGroup(group: string): boolean {
    if (this.#groups?.includes(group)) return false
    if (!this.#groups?.push(group)) this.#groups = [group]
    return true
  }

  /** @internal */
  finish(status: number, size: number, unhandled = false): void {
    if (this.#finished) return
    this.#finished = true
    if (this.#finishListeners) {
      const outcome = { status, size, unhandled }
      for (const listener of this.#finishListeners) this.#guard(listener, outcome)
    }
    this.server.runtime.release(this)
  }

  #guard<T>(listener: (value: T) => void, value: T): void {
    try {
      listener(value)
    } catch (error) {
      this.server.logger.error('a module failed after the request', { error: messageOf(error) })
    }
  }
}

/** What follows the last route, or a terminal one. */
export function endOfChain(exchange: Exchange): Awaitable<Reply> {
  const { fallback } = exchange.peer
  if (!fallback || exchange.error) return UNHANDLED
  exchange.fellThrough = true
  return fallback(exchange)
}
