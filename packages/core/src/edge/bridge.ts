import { IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import { Duplex, type Readable } from 'node:stream'
import { ABORT, type Reply } from '../http/contracts.js'
import type { Exchange } from '../http/exchange.js'
import { Capture } from './capture.js'
import { showRequest } from './request-fields.js'
import { setHeaders } from './response-headers.js'

/** A socket that tells the connection's addresses and carries nothing. */
function standInSocket({ connection }: Exchange): Socket {
  const socket = new Duplex({ read() {}, write: (_chunk, _encoding, done) => done() }).on('error', () => {})
  const { tls, ...addresses } = connection
  const same = () => socket
  const methods = { setTimeout: same, setNoDelay: same, setKeepAlive: same, ref: same, unref: same }
  return Object.assign(socket, addresses, methods, tls && { encrypted: true }) as Duplex as Socket
}

/** The exchange's request as Node's. Its body is only touched when someone reads it. */
export function standInRequest(exchange: Exchange): IncomingMessage {
  const { protocol, body } = exchange.request
  const req = new IncomingMessage(standInSocket(exchange))
  req.httpVersion = protocol === 'HTTP/1.0' ? '1.0' : '1.1'
  req.httpVersionMajor = 1
  req.httpVersionMinor = protocol === 'HTTP/1.0' ? 0 : 1
  showRequest(exchange.request, req)
  const end = () => {
    req.complete = true
    req.push(null)
  }
  let source: Readable | undefined
  req._read = () => {
    source ??= body
      ?.stream()
      .on('data', (chunk) => req.push(chunk) || source?.pause())
      .on('end', end)
      .on('error', (error) => req.destroy(error))
    source?.resume()
  }
  if (!body) end()
  exchange.onAbort(() => {
    source?.destroy()
    req.destroy()
  })
  return req
}

/** A response whose writes become a Reply. It finishes and closes as a real one does. */
export function standInResponse(
  exchange: Exchange,
  req: IncomingMessage,
  resolve: (reply: Reply) => void,
  reject: (error: unknown) => void,
): { res: ServerResponse; fail(error?: unknown): void; finish(): void } {
  const res = new ServerResponse(req)
  const socket = standInSocket(exchange)
  let closed = false
  const close = (finished: boolean) => {
    if (closed) return
    closed = true
    if (finished) {
      Object.defineProperties(res, { finished: { value: true }, writableFinished: { value: true } })
      res.emit('finish')
    }
    res.destroyed = true
    res.emit('close')
  }
  const capture: Capture = new Capture(exchange, res, (reply) => {
    const { body } = capture
    if (body) body.once('close', () => close(body.readableEnded))
    else if (reply !== ABORT) process.nextTick(close, true)
    resolve(reply)
  })
  const fail = (error?: unknown) => {
    if (closed || capture.ended) return
    if (capture.body) capture.body.destroy(error instanceof Error ? error : undefined)
    else if (error) reject(error)
    else resolve(ABORT)
    process.nextTick(close, false)
  }
  const destroy = (error?: Error) => {
    fail(error)
    return res
  }
  Object.assign(res, { socket, destroy })
  for (const each of [socket, req.socket]) each.once('close', () => fail(exchange.request.body?.failure))
  exchange.onAbort(() => process.nextTick(close, false))
  setHeaders(res, exchange.responseHeaders.raw)
  return { res, fail, finish: () => close(true) }
}

/**
 * Runs code written for Node's `req` and `res`, and gives what it writes as a Reply. They are stand-ins, made from
 * the request as rewritten so far, so this works over HTTP/2 and `fetch` too. `res` starts with the exchange's
 * response headers, and its own replace them. `fail` rejects, or breaks off a body that has begun.
 *
 * @example
 * const handler: Handler = () => (exchange) => bridge(exchange, (req, res) => res.end(`You asked for ${req.url}`))
 */
export function bridge(
  exchange: Exchange,
  run: (req: IncomingMessage, res: ServerResponse, fail: (error: unknown) => void) => unknown,
): Promise<Reply> {
  if (exchange.aborted) return Promise.resolve(ABORT)
  return new Promise((resolve, reject) => {
    const req = standInRequest(exchange)
    const { res, fail } = standInResponse(exchange, req, resolve, reject)
    attempt(() => run(req, res, fail), fail)
  })
}

/** Gives `fail` what `work` throws, now or later. */
export function attempt(work: () => unknown, fail: (error: unknown) => void): void {
  try {
    const result = work()
    if (result instanceof Promise) result.catch(fail)
  } catch (error) {
    fail(error)
  }
}
