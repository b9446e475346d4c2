import type { IncomingMessage, ServerResponse } from 'node:http'
import { ABORT, discard, type Handler, isStream, type Reply, UNHANDLED } from '../http/contracts.js'
import type { Exchange } from '../http/exchange.js'
import { HttpError } from '../http/http-error.js'
import { RequestBody } from '../http/request-body.js'
import { attempt, standInRequest, standInResponse } from './bridge.js'
import { rebuildBody, wasRead } from './parsed-body.js'
import { changedFields } from './request-fields.js'
import { putHeaders, takeHeaders } from './response-headers.js'

/** What middleware has put on `req`, such as `user` or `cookies`, for later middleware and the host app. */
export const requestExtras = new WeakMap<Exchange, Record<string, unknown>>()

/**
 * Makes a handler of Connect middleware. It may answer, call `next()` to go on through the routes, or call
 * `next(error)` to fail. Its changes to the request and its hooks on the response take effect.
 *
 * @example
 * await createSite({ routes: [{ match: [{ path: ['/api/*'] }], handle: [fromMiddleware(cors())] }] })
 */
export function fromMiddleware<Req extends IncomingMessage, Res extends ServerResponse>(
  middleware: (req: Req, res: Res, next: (error?: unknown) => void) => unknown,
): Handler {
  if (typeof middleware !== 'function') throw new TypeError('fromMiddleware takes a function (req, res, next)')
  return (next) => (exchange) => {
    if (exchange.aborted) return ABORT
    return new Promise((resolve, reject) => {
      const req = standInRequest(exchange)
      const commit = track(exchange, req)
      const { res, fail, finish } = standInResponse(exchange, req, resolve, reject)
      const { writeHead, write, end } = res
      let failed = false
      const failWith = (error: unknown) => {
        failed = true
        if (!res.headersSent) takeHeaders(res, exchange.responseHeaders)
        fail(HttpError.from(error, statusOf(error)))
      }
      const proceed = async () => {
        commit()
        takeHeaders(res, exchange.responseHeaders)
        const hooked = res.writeHead !== writeHead || res.write !== write || res.end !== end
        exchange.onFinish(({ status }) => {
          res.statusCode = status
          finish()
        })
        const reply = await next(exchange)
        // The client may have left meanwhile, or the middleware may have given up, as a timeout does.
        if (exchange.aborted || failed || res.headersSent) discard(reply)
        else if (hooked && reply !== UNHANDLED && reply?.status >= 200) writeThrough(exchange, reply, res)
        else resolve(reply)
      }
      let called = false
      const onNext = (error?: unknown) => {
        if (called || res.headersSent) return error ? failWith(error) : undefined
        called = true
        if (error && error !== 'route' && error !== 'router') failWith(error)
        else proceed().catch(reject)
      }
      attempt(() => middleware(req as Req, res as Res, onNext), failWith)
    })
  }
}

function statusOf(error: unknown): number {
  const { status, statusCode }: { status?: unknown; statusCode?: unknown } = Object(error)
  const given = Number(status ?? statusCode)
  return given >= 400 && given <= 599 ? given : 500
}

/** Gives a function that carries what has since changed on `req` over to the exchange. */
function track(exchange: Exchange, req: IncomingMessage): () => void {
  Object.assign(req, { originalUrl: exchange.original.uri })
  const own = new Set(Object.keys(req))
  Object.assign(req, requestExtras.get(exchange))
  const { url } = req
  const headers = { ...req.headers }
  return () => {
    const { request } = exchange
    if (request.body && wasRead(req) && !request.body.replayable) {
      const bytes = rebuildBody(req, req.headers)
      if (bytes) request.body = new RequestBody(bytes)
    }
    if (req.url && req.url !== url) request.uri = req.url
    request.method = req.method ?? request.method
    request.host = req.headers.host ?? request.host
    for (const [name, values] of changedFields(headers, req.headers)) {
      request.headers.delete(name)
      for (const value of [values ?? []].flat()) request.headers.addRaw(name, String(value))
    }
    const added = Object.entries(req).filter(([key]) => !own.has(key) && key[0] !== '_')
    if (added.length > 0) requestExtras.set(exchange, Object.fromEntries(added))
  }
}

/** Sends a reply through the methods that the middleware has replaced, as compression and sessions do. */
function writeThrough(exchange: Exchange, reply: Reply, res: ServerResponse): void {
  const { status, body, trailers } = reply
  res.statusCode = status
  putHeaders(res, exchange.responseHeaders.raw)
  if (!isStream(body)) {
    if (body?.length) res.setHeader('Content-Length', Buffer.byteLength(body))
    if (trailers) res.addTrailers([...trailers()])
    res.end(body)
    return
  }
  res.once('close', () => discard(reply))
  body.on('error', (error) => res.destroy(error)).on('close', () => body.readableEnded || res.destroy())
  if (trailers) body.once('end', () => res.addTrailers([...trailers()]))
  res.flushHeaders()
  body.pipe(res)
}
