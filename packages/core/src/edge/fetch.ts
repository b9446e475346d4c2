import { Readable } from 'node:stream'
import type { ReadableStream as NodeWebStream } from 'node:stream/web'
import { ABORT, type Awaitable, discard, isStream, type Reply, UNHANDLED } from '../http/contracts.js'
import { type Connection, Exchange } from '../http/exchange.js'
import { HttpError, statusText } from '../http/http-error.js'
import { type HttpServer, unansweredErrors } from '../http/http-server.js'
import { RequestBody } from '../http/request-body.js'
import { labelBody } from '../http/sniff.js'
import { fetchFallback, toHeaders } from './fetch-app.js'
import { type HostError, hostError } from './host-error.js'
import { withoutUnderscores } from './node-request.js'

/** What a standard `Request` does not say. */
export interface FetchOptions {
  /** The peer's address. Without it, no IP matcher matches and no proxy is trusted. */
  remoteAddress?: string
  /** The host app. It gets what no handler answers, as rewritten, and its response goes back through the routes. */
  next?: (request: Request) => Awaitable<Response>
  /** Answers for an error that no error route did. Without it, the response is the error's status and no body. */
  onError?: (error: HostError) => Awaitable<Response>
}

export function exchangeFor(server: HttpServer, request: Request, options: FetchOptions = {}): Exchange {
  const url = new URL(request.url)
  const secure = url.protocol === 'https:'
  const connection: Connection = {
    remoteAddress: typeof options.remoteAddress === 'string' ? options.remoteAddress : '',
    localAddress: '',
    localPort: Number(url.port || (secure ? 443 : 80)),
    tls: secure ? { version: '', cipherSuite: '', protocol: '', serverName: url.hostname, resumed: false } : undefined,
  }
  const length = request.headers.get('content-length')
  const stream = request.body && Readable.fromWeb(request.body as NodeWebStream)
  const init = {
    method: request.method,
    target: url.pathname + url.search,
    host: request.headers.get('host') ?? url.host,
    headers: withoutUnderscores([...request.headers].flat()),
    body: stream ? new RequestBody(stream, length === null ? undefined : Number(length)) : undefined,
  }
  return new Exchange(server, init, {
    connection,
    fallback: typeof options.next === 'function' ? fetchFallback(options.next, request) : undefined,
  })
}

/** Serves a standard `Request`. Like `fetch`, it rejects when the request is aborted. */
export async function serveFetch(server: HttpServer, request: Request, options?: FetchOptions): Promise<Response> {
  request.signal.throwIfAborted()
  let exchange: Exchange
  try {
    exchange = exchangeFor(server, request, options)
  } catch (error) {
    return new Response(null, { status: HttpError.from(error).status })
  }
  const abort = () => exchange.abort()
  request.signal.addEventListener('abort', abort)
  exchange.onFinish(() => request.signal.removeEventListener('abort', abort))
  server.runtime.hold(exchange)
  const reply = await server.handle(exchange)
  if (reply === ABORT || exchange.aborted) {
    discard(reply)
    exchange.finish(0, 0)
    throw request.signal.reason ?? new TypeError('the site closed the connection without a response')
  }
  const error = unansweredErrors.get(reply)
  if (error && typeof options?.onError === 'function') {
    exchange.finish(error.status, 0)
    return options.onError(hostError(error, exchange))
  }
  if (reply?.status >= 200 && reply.status <= 599) return toResponse(exchange, reply, request.method === 'HEAD')
  if (reply) discard(reply)
  exchange.finish(500, 0)
  return new Response(null, { status: 500 })
}

function toResponse(exchange: Exchange, reply: Reply, head: boolean): Response {
  const { status, body } = reply
  const bodiless = status === 204 || status === 205 || status === 304
  const { responseHeaders } = exchange
  labelBody(exchange, reply)
  const bytes = isStream(body) ? undefined : Buffer.from(body ?? '')
  if (bodiless) responseHeaders.delete('content-length')
  else if (bytes && (bytes.length > 0 || !head)) responseHeaders.set('Content-Length', String(bytes.length))
  const init = { status, statusText: statusText(status), headers: toHeaders(responseHeaders) }
  if (isStream(body) && !head && !bodiless) return new Response(toWebStream(exchange, status, body), init)
  discard(reply)
  const sent = head || bodiless || !bytes?.length ? null : bytes
  exchange.finish(status, sent?.length ?? 0, reply === UNHANDLED)
  return new Response(sent, init)
}

function toWebStream(exchange: Exchange, status: number, body: Readable): ReadableStream<Uint8Array> {
  const chunks = body[Symbol.asyncIterator]()
  let size = 0
  body.on('error', () => {}).once('close', () => exchange.finish(status, size))
  exchange.onAbort(() => {
    body.destroy()
    exchange.finish(status, size)
  })
  return new ReadableStream({
    async pull(controller) {
      const { done, value } = await chunks.next()
      if (done) {
        exchange.finish(status, size)
        controller.close()
        return
      }
      const chunk: Uint8Array = typeof value === 'string' ? Buffer.from(value) : value
      size += chunk.length
      controller.enqueue(chunk)
    },
    cancel: () => exchange.abort(),
  })
}
