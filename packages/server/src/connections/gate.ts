import type { EventEmitter } from 'node:events'
import type http from 'node:http'
import type { Http2Server, Http2ServerRequest, Http2ServerResponse, ServerHttp2Session } from 'node:http2'
import type { Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { messageOf } from '@caddis/core'
import { type ServeOptions, serveRequest, serveUpgrade } from '@caddis/core/host'
import { afterReads, makeWayForConnections } from './batch.js'
import type { Endpoint } from './endpoint.js'
import { applyLimits, createHttp1, dropDeclinedUpgrade, responseOn } from './http1.js'
import { createHttp2, refusesEarlyHeaders, speaksHttp2 } from './http2.js'
import { IdleConnections } from './idle.js'
import { destroyAfter } from './peek.js'

type Request = http.IncomingMessage | Http2ServerRequest
type Response = http.ServerResponse | Http2ServerResponse

const SWEEP_MS = 100
const HTTP2_LINGER_MS = 3000
const HTTP2_CANCEL = 8

function destroy(this: Socket): void {
  this.destroy()
}

/** The connections of one address. They outlive reloads: each request goes to the endpoint of its moment. */
export class Gate {
  #endpoint!: Endpoint
  #options!: ServeOptions
  readonly #http1 = createHttp1(() => this.#endpoint.limits)
  #http2?: Http2Server
  /** Connections that speak HTTP/1, or nothing yet. A tunnel belongs to its config instead. */
  readonly #sockets = new Set<Socket>()
  readonly #sessions = new Set<ServerHttp2Session>()
  /** The sockets under the sessions, since closing a session waits for its peer. */
  readonly #http2Sockets = new Set<Socket>()
  readonly #idle = new IdleConnections()
  #draining = false

  constructor(endpoint: Endpoint) {
    this.endpoint = endpoint
    const tunnel = (req: http.IncomingMessage, socket: Socket, head: Buffer) => {
      this.#sockets.delete(socket)
      this.#idle.forget(socket)
      serveUpgrade(this.#endpoint.server, req, socket, head, this.#options)
    }
    this.#listen(this.#http1).on('upgrade', tunnel).on('connect', tunnel)
  }

  get endpoint(): Endpoint {
    return this.#endpoint
  }

  set endpoint(endpoint: Endpoint) {
    this.#endpoint = endpoint
    this.#options = { serverHeader: endpoint.serverHeader, defer: afterReads }
    this.#http2 = undefined
    applyLimits(this.#http1, endpoint.limits)
    this.#idle.closeAfter(endpoint.limits.idleTimeout)
  }

  /** Takes a new connection, paused. */
  accept(socket: Socket): void {
    const { limits, wrappers, http1, http2, server } = this.#endpoint
    makeWayForConnections()
    track(this.#sockets, socket)
    if (limits.keepAlive > 0) socket.setKeepAlive(true, limits.keepAlive)
    if (wrappers.length === 0 && http1 && !http2) this.#speakHttp1(socket)
    else {
      this.#negotiate(socket, this.#endpoint).catch((error) => {
        server.logger.error('a connection could not be set up', { error: messageOf(error) })
        socket.destroy()
      })
    }
  }

  /** Lets requests under way finish and closes every connection. After `graceMs`, unless zero, they are cut off. */
  async drain(graceMs: number): Promise<void> {
    this.#draining = true
    const deadline = graceMs > 0 ? performance.now() + graceMs : Number.POSITIVE_INFINITY
    const read = new WeakMap<Socket, number>()
    while (this.#sockets.size + this.#http2Sockets.size > 0) {
      if (performance.now() >= deadline) this.cutOff()
      for (const session of this.#sessions) session.close()
      for (const socket of this.#sockets) {
        const response = responseOn(socket)
        // A connection that is in use is told to close with its next answer, so its client loses no request.
        if (response) response.shouldKeepAlive = false
        else if (read.get(socket) === socket.bytesRead) socket.destroy()
        read.set(socket, response ? -1 : socket.bytesRead)
      }
      await sleep(SWEEP_MS)
    }
    this.#idle.closeAfter(0)
    this.#http1.close()
  }

  cutOff(): void {
    for (const socket of [...this.#sockets, ...this.#http2Sockets]) socket.destroy()
  }

  async #negotiate(raw: Socket, { wrappers, http1, http2, limits }: Endpoint): Promise<void> {
    let socket = raw
    for (const wrap of wrappers) {
      const wrapped = await wrap(socket)
      if (!wrapped || wrapped.destroyed) return
      if (wrapped !== socket) {
        this.#sockets.delete(socket)
        track(this.#sockets, wrapped)
      }
      socket = wrapped
    }
    const second = http2 ? await speaksHttp2(socket, limits) : false
    if (socket.destroyed) return
    if (second && http2) {
      this.#http2 ??= this.#listen(
        createHttp2(http2, limits, (session) => {
          this.#sessions.add(session.once('close', () => this.#sessions.delete(session)))
        }),
      ).on('connect', (req, res) => this.#serve(req, res, this.#options))
      this.#sockets.delete(socket)
      track(this.#http2Sockets, socket)
      // A session that has closed waits for its peer to hang up, which one that has vanished never does.
      socket.once('finish', () => destroyAfter(socket, HTTP2_LINGER_MS))
      // Unlike node:http, node:http2 does not watch for the end of a socket that may stay half open.
      socket.once('end', destroy)
      this.#http2.emit('connection', socket)
    } else if (second === false && http1) this.#speakHttp1(socket)
    else socket.destroy()
  }

  #speakHttp1(socket: Socket): void {
    this.#idle.watch(socket)
    this.#http1.emit('connection', socket)
    socket.resume()
  }

  #listen<Server extends EventEmitter>(server: Server): Server {
    return server
      .on('request', (req, res) => afterReads(() => this.#serve(req, res, this.#options)))
      .on('checkContinue', (req, res) =>
        afterReads(() => this.#serve(req, res, { ...this.#options, expectsContinue: true })),
      )
  }

  #serve(req: Request, res: Response, options: ServeOptions): void {
    const { server, limits } = this.#endpoint
    // The client may have left since the request was read, and its address is then unknown.
    if ('stream' in req ? req.stream.destroyed : req.socket.destroyed) return
    if (this.#draining && !('stream' in res)) res.shouldKeepAlive = false
    if ('stream' in res && refusesEarlyHeaders(res, limits)) return
    dropDeclinedUpgrade(req)
    if (limits.writeTimeout > 0) limitResponse(res, limits.writeTimeout)
    // RFC 9110 §9.3.7: this asks about the server as a whole, so no site has a say.
    if (req.url === '*' && req.method === 'OPTIONS') res.writeHead(200, { 'Content-Length': '0' }).end()
    else serveRequest(server, req, res, options)
  }
}

function track(sockets: Set<Socket>, socket: Socket): void {
  sockets.add(socket.on('error', destroy).once('close', () => sockets.delete(socket)))
}

function limitResponse(res: Response, timeoutMs: number): void {
  const timer = setTimeout(() => ('stream' in res ? res.stream.close(HTTP2_CANCEL) : res.destroy()), timeoutMs).unref()
  res.once('close', () => clearTimeout(timer))
}
