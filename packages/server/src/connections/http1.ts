import http from 'node:http'
import type { Socket } from 'node:net'
import { statusText } from '@caddis/core'
import type { Limits } from './endpoint.js'
import { answerAndClose } from './peek.js'

const UPGRADE = Symbol('upgrade')

/**
 * Node leaves the body of a request with `Upgrade` unparsed, and cannot keep its connection alive. An offer of h2c, or
 * one that comes with a body, is therefore declined (RFC 9110 §7.8), which makes it an ordinary request.
 */
class Request extends http.IncomingMessage {
  declare [UPGRADE]: boolean | 'declined'

  get upgrade(): boolean {
    return this[UPGRADE] === true
  }

  // Node sets this once before it has the headers, and once after.
  set upgrade(offered: boolean) {
    this[UPGRADE] = offered
    if (!offered || this.rawHeaders.length === 0 || this.method === 'CONNECT') return
    const { upgrade = '', 'content-length': length, 'transfer-encoding': encoding } = this.headers
    if (/\bh2c\b/i.test(upgrade) || Number(length) > 0 || encoding !== undefined) this[UPGRADE] = 'declined'
  }
}

/** Keeps a backend from accepting an upgrade that was declined here. Node must be done with the headers first. */
export function dropDeclinedUpgrade(req: { rawHeaders: string[]; [UPGRADE]?: unknown }): void {
  if (req[UPGRADE] !== 'declined') return
  req.rawHeaders = req.rawHeaders.filter((_, i, all) => all[i - (i % 2)]?.toLowerCase() !== 'upgrade')
}

/** The response that a connection is busy with, until its last byte is written. Node has no public name for it. */
export function responseOn(socket: Socket): http.ServerResponse | undefined {
  return Reflect.get(socket, '_httpMessage') ?? undefined
}

/** An HTTP/1 server that is given its connections. */
export function createHttp1(limits: () => Limits): http.Server {
  const server = http.createServer({ IncomingMessage: Request, connectionsCheckingInterval: 500, requestTimeout: 0 })
  // Past its default count Node drops headers without a word. Their size is limit enough.
  server.maxHeadersCount = 0
  server.on('clientError', (error: NodeJS.ErrnoException, socket: Socket) => refuse(socket, error.code, limits()))
  // Timeouts are only enforced from this event on.
  server.emit('listening')
  return server
}

export function applyLimits(server: http.Server, limits: Limits): void {
  Object.assign(server, {
    maxHeaderSize: limits.headerBytes,
    headersTimeout: Math.ceil(limits.headerTimeout),
    keepAliveTimeout: 0,
  })
}

function refuse(socket: Socket, code: string | undefined, limits: Limits): void {
  if (socket.writableEnded) return
  const late = code === 'ERR_HTTP_REQUEST_TIMEOUT'
  const malformed = code?.startsWith('HPE_') && code !== 'HPE_INVALID_EOF_STATE'
  const response = responseOn(socket)
  // Bytes after a request that said `Connection: close` are no reason to withhold its answer.
  if (code === 'HPE_CLOSED_CONNECTION' && response) return
  if (!socket.writable || response?.headersSent || !(late || malformed) || socket.bytesRead === 0) {
    socket.destroy()
    return
  }
  const [status, detail] = late
    ? [408, `: the headers took longer than read_header, ${limits.headerTimeout / 1000}s`]
    : code === 'HPE_HEADER_OVERFLOW'
      ? [431, `: the headers pass ${limits.headerBytes} bytes, which max_header_size raises`]
      : [400, '']
  const line = `${status} ${statusText(status)}`
  const head = `Content-Type: text/plain; charset=utf-8\r\nContent-Length: ${line.length + detail.length}`
  answerAndClose(socket, `HTTP/1.1 ${line}\r\n${head}\r\nConnection: close\r\n\r\n${line}${detail}`)
}
