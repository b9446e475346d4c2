import type { ServerResponse } from 'node:http'
import type { Http2ServerResponse } from 'node:http2'
import type { Duplex, Readable } from 'node:stream'
import { messageOf } from '../config/config-error.js'
import { ABORT, discard, isStream, type Reply, UNHANDLED } from '../http/contracts.js'
import type { Exchange } from '../http/exchange.js'
import type { HeaderMap } from '../http/header-map.js'
import { statusText } from '../http/http-error.js'
import { labelBody } from '../http/sniff.js'
import { noteStreamed } from '../http/spent-buffers.js'

export type NodeResponse = ServerResponse | Http2ServerResponse

/** What sending a reply needs of a response. */
export interface ReplySink {
  readonly req: { method?: string; httpVersion: string; httpVersionMajor: number }
  readonly headersSent: boolean
  writeHead(status: number, headers: string[] | Record<string, string | string[]>): unknown
  write(chunk: string | Uint8Array, encoding?: 'latin1'): boolean
  end(chunk?: string | Uint8Array, encoding?: 'latin1'): unknown
  addTrailers(fields: Record<string, string | string[]>): void
  on(event: 'drain', listener: () => void): unknown
}

// RFC 9113 §8.2.2: these concern one HTTP/1 connection, and HTTP/2 forbids them.
const HTTP1_ONLY = new Set([
  'connection',
  'keep-alive',
  'proxy-connection',
  'transfer-encoding',
  'upgrade',
  'te',
  'http2-settings',
])
const HTTP2_INTERNAL_ERROR = 2

export const isHttp2 = (res: NodeResponse): res is Http2ServerResponse => overHttp2(res)
const overHttp2 = (res: Pick<ReplySink, 'req'>) => res.req.httpVersionMajor === 2

function http2Fields({ raw }: HeaderMap): Record<string, string | string[]> {
  const fields: Record<string, string | string[]> = Object.create(null)
  for (let i = 0; i < raw.length; i += 2) {
    const name = (raw[i] as string).toLowerCase()
    const value = (raw[i + 1] as string).trim()
    const earlier = fields[name]
    if (HTTP1_ONLY.has(name)) continue
    // Node refuses a second line of many fields, and only cookies cannot be joined.
    fields[name] =
      earlier === undefined ? value : name === 'set-cookie' ? [earlier, value].flat() : `${earlier}, ${value}`
  }
  return fields
}

/** A response head for writing straight to an HTTP/1 socket. */
export function http1Head(status: number, { raw }: HeaderMap): string {
  let head = `HTTP/1.1 ${status} ${statusText(status)}\r\n`
  for (let i = 0; i < raw.length; i += 2) head += `${raw[i]}: ${raw[i + 1]}\r\n`
  return `${head}\r\n`
}

export function inform(res: NodeResponse, status: number, headers: HeaderMap): void {
  if (res.headersSent) return
  if (isHttp2(res)) {
    if (!res.stream.destroyed) res.stream.additionalHeaders({ ...http2Fields(headers), ':status': status })
  } else if (res.req.httpVersionMinor > 0) res.socket?.write(http1Head(status, headers), 'latin1')
}

export function breakOff(res: NodeResponse): void {
  if (isHttp2(res)) res.stream.close(HTTP2_INTERNAL_ERROR)
  else res.destroy()
}

function writeHead(res: ReplySink, status: number, headers: HeaderMap, length: string | undefined): void {
  // Node frames the body. It also garbles a non-ASCII Content-Disposition that follows the length, so that goes last.
  headers.deleteWhere(isFraming)
  if (length !== undefined) headers.addRaw('Content-Length', length)
  if (overHttp2(res)) res.writeHead(status, http2Fields(headers))
  else res.writeHead(status, headers.raw as string[])
}

const isFraming = (name: string) => name === 'content-length' || name === 'transfer-encoding'
const isTrailer = (name: string) => name === 'trailer'

/** Sends a reply and finishes the exchange. It never throws. */
export function sendReply(exchange: Exchange, reply: Reply, response: NodeResponse | ReplySink): void {
  // Node's overloads cover these calls, though no single one of them does.
  const res = response as ReplySink
  try {
    if (!(reply?.status >= 200 && reply.status <= 999) && reply !== ABORT) {
      throw new Error(`a handler gave ${reply ? `the status ${reply.status}` : 'no reply'}`)
    }
    if (reply === ABORT || exchange.aborted) {
      discard(reply)
      exchange.abort()
      exchange.finish(reply.status, 0)
    } else write(exchange, reply, res)
  } catch (error) {
    exchange.server.logger.error('the response could not be sent', { error: messageOf(error) })
    if (reply) discard(reply)
    if (res.headersSent) exchange.peer.close?.()
    else {
      res.writeHead(500, { 'Content-Length': '0' })
      res.end()
    }
    exchange.finish(500, 0)
  }
}

function write(exchange: Exchange, reply: Reply, res: ReplySink): void {
  const { status, body, trailers } = reply
  const headers = exchange.responseHeaders
  const head = res.req.method === 'HEAD'
  const bodiless = status === 204 || status === 304
  const chunked = trailers !== undefined && !head && !bodiless && res.req.httpVersion !== '1.0'
  if (!chunked) headers.deleteWhere(isTrailer)
  labelBody(exchange, reply)
  // RFC 9110 §15.4.5: a 304 does not describe a body. Caddy holds to that on HTTP/1 only.
  if (status === 304 && !overHttp2(res)) headers.delete('content-type')
  const declared = () => /^\d+$/.exec(headers.get('content-length') ?? '')?.[0]

  if (isStream(body) && !head && !bodiless) {
    const length = chunked && !overHttp2(res) ? undefined : declared()
    writeHead(res, status, headers, length)
    pump(exchange, reply, body, res, length === undefined ? undefined : Number(length))
    return
  }
  const whole = isStream(body) ? undefined : body
  const size = whole === undefined ? 0 : Buffer.byteLength(whole)
  discard(reply)
  writeHead(res, status, headers, bodiless || chunked ? undefined : head && size === 0 ? declared() : String(size))
  if (chunked) addTrailers(res, trailers())
  if (whole === undefined || head || bodiless) res.end()
  // Node sends the head in the encoding of a text body, and the head must go out a byte a character.
  else if (typeof whole === 'string' && whole.length === size) res.end(whole, 'latin1')
  else res.end(typeof whole === 'string' ? Buffer.from(whole) : whole)
  exchange.finish(status, head || bodiless ? 0 : size, reply === UNHANDLED)
}

function addTrailers(res: ReplySink, trailers: HeaderMap): void {
  if (trailers.size > 0) res.addTrailers(http2Fields(trailers))
}

function pump(exchange: Exchange, { status, trailers }: Reply, body: Readable, res: ReplySink, length?: number): void {
  let size = 0
  let over = false
  const fail = (error?: unknown) => {
    if (over) return
    over = true
    if (!exchange.aborted)
      exchange.server.logger.warn('the response broke off', { error: messageOf(error ?? 'closed') })
    exchange.abort()
    body.destroy()
    exchange.finish(status, size)
  }
  body.on('error', fail)
  if (body.destroyed && !body.readableEnded) {
    fail(body.errored)
    return
  }
  const end = () => {
    if (length !== undefined && size < length) return fail('the body is shorter than its Content-Length')
    try {
      if (trailers) addTrailers(res, trailers())
    } catch (error) {
      return fail(error)
    }
    over = true
    res.end()
    exchange.finish(status, size)
  }
  exchange.onAbort(fail)
  res.on('drain', () => body.resume())
  body.on('close', fail).on('end', end)
  body.on('data', (data: Buffer | string) => {
    const chunk = typeof data === 'string' ? Buffer.from(data) : data
    size += chunk.length
    noteStreamed(chunk.length)
    if (length !== undefined && size > length) fail('the body is longer than its Content-Length')
    else if (!over && !res.write(chunk)) body.pause()
  })
  body.resume()
  if (body.readableEnded) end()
  // An event stream may stay silent for long, and its client must get the head first.
  else if (length === undefined && body.readableLength === 0 && !overHttp2(res)) res.write('', 'latin1')
}

/** Joins the client's socket to the stream of a 101 reply, until either closes. */
export function tunnel(exchange: Exchange, upstream: Duplex, socket: Duplex): void {
  let size = 0
  const close = () => {
    upstream.destroy()
    socket.destroy()
    exchange.finish(101, size)
  }
  exchange.upgraded = true
  exchange.onAbort(close)
  upstream.on('error', close).on('data', (chunk: Buffer) => (size += chunk.length))
  // What one side sent before it left is still delivered to the other.
  upstream.on('close', () => socket.end(close))
  socket.on('close', () => upstream.end(close))
  socket.write(http1Head(101, exchange.responseHeaders), 'latin1')
  upstream.pipe(socket).pipe(upstream)
  if (upstream.destroyed || socket.destroyed) close()
}
