import type { Socket } from 'node:net'
import { type Awaitable, isStream } from '@caddis/core'
import { upgradeOf } from '../hop-by-hop.js'
import type { Trip, UpstreamResponse } from '../transport.js'
import type { Dialer, Route } from './dialer.js'
import { Http1Connection, type WireOptions } from './http1-connection.js'
import { Http2Connection } from './http2-connection.js'
import { runNodeRequest } from './node-request.js'
import { cancelled, failureOf, mayResend, targetOf } from './wire.js'

/** What the pools of one transport share. */
export interface PoolOptions extends WireOptions {
  dialer: Dialer
  /** The protocols to use over TLS and without it, best first, by their ALPN names. */
  protocols: { tls: string[]; plain: string[] }
  maxConnections: number
  /** Whether one more connection may wait idle beside those of this pool. */
  mayIdle(idleInPool: number): boolean
}

type Connection = Http1Connection | Http2Connection

const isConnectionLevel = (name: string) =>
  name === 'connection' ||
  name === 'upgrade' ||
  name === 'keep-alive' ||
  name === 'transfer-encoding' ||
  name === 'expect'

/** The connections to one backend. */
export class Pool {
  /** The newest is last, and is used first, so that those not needed time out. */
  readonly idle: Http1Connection[] = []
  readonly #options: PoolOptions
  readonly #route: Route
  readonly #protocols: string[]
  readonly #sessions = new Set<Http2Connection>()
  readonly #sockets = new Set<Socket>()
  readonly #waiting = new Set<() => void>()
  /** Connections that are open or being opened. */
  #count = 0
  /** While the backend may speak HTTP/2, requests wait for the connection being opened instead of opening their own. */
  #multiplexes: boolean
  #opening?: Promise<unknown>

  constructor(route: Route, options: PoolOptions) {
    this.#route = route
    this.#options = options
    this.#protocols = route.tls ? options.protocols.tls : options.protocols.plain
    this.#multiplexes = this.#protocols.includes('h2')
  }

  get empty(): boolean {
    return this.#count === 0 && this.#waiting.size === 0
  }

  /** `decode` is applied to the response. It is passed in to save the usual request a promise. */
  send(trip: Trip, decode?: (response: UpstreamResponse) => Awaitable<UpstreamResponse>): Promise<UpstreamResponse> {
    const { request } = trip
    const { headers } = request
    if (this.#route.proxyAuthorization) headers.set('Proxy-Authorization', this.#route.proxyAuthorization)
    if (upgradeOf(headers)) return this.#sendAlone(trip, false).then(decode)
    const beyondUndici = (request.body && headers.has('expect')) || request.uri[0] !== '/'
    if (beyondUndici && this.#protocols.includes('http/1.1')) return this.#sendAlone(trip, true).then(decode)
    headers.deleteWhere(isConnectionLevel)
    const sent = this.#take()?.send(trip) ?? this.#acquire(trip, false).then((connection) => connection.send(trip))
    return sent.then(decode, async (error) => {
      if (!mayResend(error, request)) throw error
      return (await this.#acquire(trip, true)).send(trip).then(decode)
    })
  }

  /** Closes the idle connections past `most` that have not been used since the last call. */
  trim(most: number): void {
    for (const connection of this.idle.slice(0, Math.max(0, this.idle.length - most))) {
      if (connection.surplus) connection.socket.destroy()
      connection.surplus = true
    }
  }

  close(): void {
    for (const socket of this.#sockets) socket.destroy()
  }

  #take(): Connection | undefined {
    for (let connection = this.idle.pop(); connection; connection = this.idle.pop()) {
      if (!connection.socket.destroyed) return connection
    }
    for (const session of this.#sessions) if (session.hasRoom) return session
    return undefined
  }

  /** `fresh` passes over the idle connections, which a backend that has closed one has likely closed too. */
  async #acquire(trip: Trip, fresh: boolean): Promise<Connection> {
    for (;;) {
      const ready = fresh && this.#sessions.size === 0 ? undefined : this.#take()
      if (ready) return ready
      if (this.#opening) await this.#opening
      else if (this.#count >= this.#options.maxConnections) await this.#wait(trip)
      else return this.#open(trip)
    }
  }

  #open(trip: Trip): Promise<Connection> {
    const opened = this.#connect(trip)
    if (this.#multiplexes) {
      let abandoned = false
      trip.onAbort(() => {
        abandoned = true
      })
      this.#opening = opened
        .catch((error) => (abandoned ? undefined : Promise.reject(error)))
        .finally(() => {
          this.#opening = undefined
        })
      this.#opening.catch(() => {})
    }
    return opened
  }

  async #connect(trip: Trip): Promise<Connection> {
    const socket = await this.#dial(trip, this.#protocols)
    const options = this.#options
    this.#multiplexes = this.#route.tls ? Reflect.get(socket, 'alpnProtocol') === 'h2' : this.#protocols[0] === 'h2'
    if (this.#multiplexes) {
      const session = new Http2Connection(await import('node:http2'), socket, options, () => this.#wake())
      if (!socket.destroyed) this.#sessions.add(session)
      socket.once('close', () => this.#sessions.delete(session))
      return session
    }
    const { Client } = await import('undici')
    const connection = new Http1Connection(Client, socket, this.#route.prefix, options, () => {
      if (this.#waiting.size === 0 && !options.mayIdle(this.idle.length)) queueMicrotask(() => socket.destroy())
      else this.idle.push(connection)
      this.#wake()
    })
    socket.once('close', () => {
      const at = this.idle.indexOf(connection)
      if (at >= 0) this.idle.splice(at, 1)
    })
    return connection
  }

  /** What undici cannot send goes through node:http, on a connection of its own. A tunnel counts against no limit. */
  async #sendAlone(trip: Trip, counted: boolean): Promise<UpstreamResponse> {
    const { request: send } = await import('node:http')
    while (counted && this.#count >= this.#options.maxConnections) await this.#wait(trip)
    const socket = await this.#dial(trip, ['http/1.1'], counted)
    const { request } = trip
    const { headers, body } = request
    if (counted) headers.set('Connection', 'close')
    headers.delete('transfer-encoding')
    if (!body) headers.delete('expect')
    else if (!headers.has('content-length')) headers.add('Transfer-Encoding', 'chunked')
    try {
      const outgoing = send({
        createConnection: () => socket,
        method: request.method,
        path: this.#route.prefix + targetOf(request),
        headers: ['Host', request.host, ...headers.raw],
        maxHeaderSize: this.#options.maxHeaderSize,
      })
      const response = await runNodeRequest(outgoing, trip, this.#options)
      if (isStream(response.body)) response.body.once('close', () => socket.destroy())
      return response
    } catch (error) {
      socket.destroy()
      throw failureOf(error, false)
    }
  }

  async #dial(trip: Trip, protocols: string[], counted = true): Promise<Socket> {
    if (counted) this.#count++
    const closed = () => {
      if (counted) this.#count--
      this.#wake()
    }
    try {
      const socket = await this.#options.dialer.connect(this.#route, protocols, trip)
      this.#sockets.add(socket)
      return socket.once('close', () => {
        this.#sockets.delete(socket)
        closed()
      })
    } catch (error) {
      closed()
      throw error
    }
  }

  /** Waits until a connection is released or closed. An idle one that the caller cannot use makes room. */
  #wait(trip: Trip): Promise<void> {
    this.idle.shift()?.socket.destroy()
    return new Promise((resolve, reject) => {
      this.#waiting.add(resolve)
      trip.onAbort(() => this.#waiting.delete(resolve) && reject(cancelled()))
    })
  }

  #wake(): void {
    if (this.#waiting.size === 0) return
    for (const wake of this.#waiting) {
      this.#waiting.delete(wake)
      wake()
      if (!this.#multiplexes) return
    }
  }
}
