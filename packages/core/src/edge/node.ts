import { type IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import { Duplex } from 'node:stream'
import { messageOf } from '../config/config-error.js'
import { discard, type Handle, isStream, type Reply } from '../http/contracts.js'
import { type Connection, Exchange, type Peer } from '../http/exchange.js'
import type { HeaderMap } from '../http/header-map.js'
import type { HttpServer } from '../http/http-server.js'
import { connectionOf } from './connection.js'
import { drainBody, type NodeRequest, readRequest } from './node-request.js'
import { breakOff, inform, type NodeResponse, sendReply, tunnel } from './node-response.js'

/** How a host wants a request served. */
export interface ServeOptions {
  /** The value of the `Server` header, which routes may change or remove. */
  serverHeader?: string
  /** The client waits for `100 Continue`, which is sent when the body is first read. */
  expectsContinue?: boolean
  /** Takes a request that no handler answered. */
  fallback?: Handle
  /** The target that the routes see, when the host has taken a prefix off the client's. */
  target?: string
  /** For an upgrade: given the reply, it may name a function that gets the untouched socket instead. */
  heir?: (reply: Reply) => (() => void) | undefined
  /** Chooses the moment at which a reply that had to be waited for, and is whole, is sent. */
  defer?: (send: () => void) => void
  /** Sends the reply in place of the usual way, and finishes the exchange. */
  send?: (exchange: Exchange, reply: Reply, res: NodeResponse) => void
}

export class NodePeer implements Peer {
  readonly connection: Connection
  readonly fallback: Handle | undefined
  readonly #res: NodeResponse

  constructor(req: NodeRequest, res: NodeResponse, fallback?: Handle) {
    this.connection = connectionOf(req)
    this.fallback = fallback
    this.#res = res
  }

  inform(status: number, headers: HeaderMap): void {
    inform(this.#res, status, headers)
  }

  close(): void {
    breakOff(this.#res)
  }
}

/** Serves one request of node:http or node:http2. It never throws. */
export function serveRequest(
  server: HttpServer,
  req: NodeRequest,
  res: NodeResponse,
  options: ServeOptions = {},
): void {
  let exchange: Exchange
  try {
    const init = readRequest(req, options.expectsContinue ? () => res.headersSent || res.writeContinue() : undefined)
    exchange = new Exchange(server, init, new NodePeer(req, res, options.fallback))
    if (options.target) exchange.request.uri = options.target
  } catch (error) {
    refuse(res, error)
    return
  }
  const { body } = exchange.request
  if (body) exchange.onFinish(() => drainBody(req, body))
  if (options.serverHeader) exchange.responseHeaders.addRaw('Server', options.serverHeader)
  const send = options.send ?? sendReply
  const reply = server.handle(exchange)
  // A reply that is ready and whole needs no listener and no promise.
  if (reply instanceof Promise || isStream(reply?.body)) {
    server.runtime.hold(exchange)
    watchClient(exchange, req, res)
  }
  if (reply instanceof Promise) {
    const { defer } = options
    reply.then((late) =>
      defer && !isStream(late?.body) ? defer(() => send(exchange, late, res)) : send(exchange, late, res),
    )
  } else send(exchange, reply, res)
}

/** Answers a request that could not be read. */
export function refuse(res: NodeResponse, error: unknown): void {
  // Caddy gives a reason for a bad Host, and none for a bad target.
  const reason = messageOf(error).includes('Host') ? `: ${messageOf(error)}` : ''
  res.writeHead(400, { 'Content-Type': 'text/plain; charset=utf-8' }).end(`400 Bad Request${reason}`)
}

/** Aborts the exchange when its client leaves. */
export function watchClient(exchange: Exchange, req: NodeRequest, res: NodeResponse): void {
  const left = () => {
    if (!exchange.upgraded) exchange.abort()
  }
  if ('stream' in req ? req.stream.destroyed || req.stream.closed : req.socket.destroyed) left()
  else if ('stream' in req) {
    // A stream that is reset without an error code only closes once its body has been read, which may be never.
    req.stream.once('aborted', left)
    res.once('close', left)
  } else if (res.socket) res.once('close', left)
  else {
    // A pipelined response that is still queued has no socket, and hears nothing when the client leaves.
    const { socket } = req
    socket.setMaxListeners(0).once('close', left)
    exchange.onFinish(() => socket.off('close', left))
  }
}

/** Serves the `upgrade` or `connect` event of node:http: a 101 becomes a tunnel, and any other reply is sent as usual. */
export function serveUpgrade(
  server: HttpServer,
  req: IncomingMessage,
  socket: Duplex,
  head: Buffer,
  options: ServeOptions = {},
): void {
  socket.on('error', () => socket.destroy())
  const res = new ServerResponse(req)
  try {
    res.assignSocket(socket as Socket)
  } catch {
    // An earlier, pipelined response still holds the socket.
    socket.destroy()
    return
  }
  res.shouldKeepAlive = false
  res.once('finish', () => socket.end(() => socket.destroy()))
  const drained = () => res.emit('drain')
  // Node no longer watches this socket, so a client that hangs up while it waits must be noticed here.
  const hungUp = () => socket.destroy()
  socket.on('drain', drained).once('end', hungUp)
  const release = () => {
    socket.off('drain', drained).off('end', hungUp)
    res.detachSocket(socket as Socket)
  }
  const send = (exchange: Exchange, reply: Reply) => {
    const heir = exchange.aborted ? undefined : options.heir?.(reply)
    if (heir) {
      release()
      discard(reply)
      exchange.finish(0, 0, true)
      heir()
      return
    }
    if (reply?.status !== 101 || !(reply.body instanceof Duplex) || exchange.aborted) {
      ;(options.send ?? sendReply)(exchange, reply, res)
      return
    }
    release()
    if (head.length > 0) socket.unshift(head)
    tunnel(exchange, reply.body, socket)
  }
  serveRequest(server, req, res, { ...options, send })
}
