import type { IncomingMessage } from 'node:http'
import type { Server, Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import { messageOf } from '../config/config-error.js'
import { type Handle, type Reply, UNHANDLED } from '../http/contracts.js'
import type { HttpServer } from '../http/http-server.js'
import type { HttpRequest } from '../http/request.js'
import { HostedRequest } from './hosted-request.js'
import { serveUpgrade } from './node.js'

/** A server whose own listeners wait their turn. */
interface UpgradeHost {
  /** Without a final slash. */
  prefix: string
  /** Tells the server's own listeners. It is absent when there are none. */
  pass?: () => void
}

export type UpgradeOffer = (req: IncomingMessage, socket: Duplex, head: Buffer, host?: UpgradeHost) => void

/** How many sites are attached to each server. */
const depths = new WeakMap<Server, number>()

/** Offers an upgrade to the routes. The socket is neither read nor written unless a handler answers. */
export function offerUpgrade(
  server: HttpServer,
  req: IncomingMessage,
  socket: Duplex,
  head: Buffer,
  host?: UpgradeHost,
): void {
  const { server: owner, bytesWritten } = socket as Socket & { server?: Server }
  const listened = host ? host.pass !== undefined : (owner?.listenerCount('upgrade') ?? 0) > 1
  // Clients such as curl and Java's offer h2c on ordinary requests, and Node would take their bodies for a tunnel.
  if (owner && req.headers.upgrade === 'h2c' && !listened) {
    asOrdinaryRequest(owner, req, socket, head)
    return
  }
  // A listener that came before this one has answered.
  if (listened && !host && (socket.readableFlowing || socket.listenerCount('data') > 0 || !socket.writable)) return
  const prefix = host?.prefix ?? ''
  const { url = '' } = req
  const target = prefix ? url.slice(prefix.length).replace(/^(?!\/)/, '/') : undefined
  let passed: HttpRequest | undefined
  const fallback: Handle = ({ request }) => {
    passed ??= request.clone()
    return UNHANDLED
  }
  const pass = () => {
    try {
      if (passed) new HostedRequest(req).rewrite(passed)
      if (passed && prefix) req.url = passed.uri === target ? url : `${prefix}${passed.uri}`
      host?.pass?.()
    } catch (error) {
      server.logger.error('the host app threw', { error: messageOf(error) })
      socket.destroy()
    }
  }
  const heir = (reply: Reply) => {
    if (listened && !host && (socket as Socket).bytesWritten > bytesWritten) return () => {}
    if (!passed || reply?.status !== 200) return undefined
    return listened ? pass : owner && (() => asOrdinaryRequest(owner, req, socket, head))
  }
  serveUpgrade(server, req, socket, head, { fallback, target, heir })
}

/** Gives the server the request again without its `Upgrade`, which is how Node treats it when nobody listens. */
function asOrdinaryRequest(owner: Server, req: IncomingMessage, socket: Duplex, head: Buffer): void {
  const { method, url, httpVersion, rawHeaders } = req
  let text = `${method} ${url} HTTP/${httpVersion}\r\nConnection: close\r\n`
  for (let i = 0; i < rawHeaders.length; i += 2) {
    if (/^(upgrade|connection|http2-settings)$/i.test(rawHeaders[i] as string)) continue
    text += `${rawHeaders[i]}: ${rawHeaders[i + 1]}\r\n`
  }
  socket.unshift(Buffer.concat([Buffer.from(`${text}\r\n`, 'latin1'), head]))
  owner.emit('encrypted' in socket ? 'secureConnection' : 'connection', socket)
}

/** Puts `offer` ahead of a server's `upgrade` listeners, those added later included. */
export function interceptUpgrades(
  server: Server,
  offer: UpgradeOffer,
  options: { prefix?: string; skip?: (req: IncomingMessage) => boolean } = {},
): void {
  const prefix = (options.prefix ?? '').replace(/\/+$/, '')
  if (prefix && prefix[0] !== '/') throw new TypeError(`the prefix "${prefix}" must start with a slash`)
  const emit: (event: string, ...args: unknown[]) => boolean = server.emit.bind(server)
  const depth = (depths.get(server) ?? 0) + 1
  depths.set(server, depth)
  // Node only tells upgrades from other requests while the event has a listener.
  if (depth === 1) server.on('upgrade', () => {})
  server.emit = (event: string, ...args: unknown[]) => {
    if (event !== 'upgrade') return emit(event, ...args)
    const [req, socket, head] = args as [IncomingMessage, Duplex, Buffer]
    const pass = depth > 1 || server.listenerCount('upgrade') > 1 ? () => void emit(event, ...args) : undefined
    const url = req.url ?? ''
    const inside = !prefix || (url.startsWith(prefix) && /^($|[/?])/.test(url.slice(prefix.length)))
    if (inside && !options.skip?.(req)) offer(req, socket, head, { prefix, pass })
    else if (pass) pass()
    else asOrdinaryRequest(server, req, socket, head)
    return true
  }
}
