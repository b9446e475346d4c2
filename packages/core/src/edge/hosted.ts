import { messageOf } from '../config/config-error.js'
import { ABORT, type Awaitable, andThen, isStream, type Reply, UNHANDLED } from '../http/contracts.js'
import { Exchange } from '../http/exchange.js'
import type { HeaderMap } from '../http/header-map.js'
import { type HttpServer, unansweredErrors } from '../http/http-server.js'
import { Capture } from './capture.js'
import { requestExtras } from './from-middleware.js'
import { hostError } from './host-error.js'
import { HostedRequest } from './hosted-request.js'
import { NodePeer, refuse, watchClient } from './node.js'
import { drainBody, type NodeRequest } from './node-request.js'
import { breakOff, type NodeResponse, sendReply } from './node-response.js'
import { Outlet } from './outlet.js'
import { putHeaders, takeHeaders } from './response-headers.js'

type Next = (error?: unknown) => void

// Headers whose lines add up. For any other, the site's value replaces the one that earlier middleware set.
const LISTS = new Set(['set-cookie', 'vary', 'link', 'server-timing', 'via'])

/** Serves a request as middleware: what no handler answers, and any error that none catches, goes to `next`. */
export function serveHosted(
  { server, observed }: { server: HttpServer; observed: boolean },
  req: NodeRequest,
  res: NodeResponse,
  next: Next,
): void {
  if ('app' in req) {
    toDictionary(req, 'httpVersionMinor')
    toDictionary(res, 'sendDate')
  }
  let visit: Visit
  try {
    visit = new Visit(server, req, res, next)
  } catch (error) {
    refuse(res, error)
    return
  }
  visit.run(observed)
}

/**
 * For speed only. Express swaps the prototypes of each request and response, after which V8 gives every one a shape
 * of its own and no inline cache hits, in Node's code or ours. Deleting a property turns the object into a dictionary,
 * and those share one shape. It takes about a third off the cost of a proxied request.
 */
function toDictionary(object: object, key: string): void {
  const value = Reflect.get(object, key)
  Reflect.deleteProperty(object, key)
  Reflect.set(object, key, value)
}

/** One request's way through the routes and, if they let it pass, through the host app. */
class Visit {
  readonly #exchange: Exchange
  readonly #request: HostedRequest
  readonly #req: NodeRequest
  readonly #res: NodeResponse
  readonly #next: Next
  readonly #outlet: Outlet
  /** The response headers that earlier middleware set. */
  readonly #inherited: HeaderMap
  #routing = true
  #appReply?: Promise<Reply>
  #resolve: (reply: Reply) => void = () => {}
  #asked = false
  #appHasIt = false

  constructor(server: HttpServer, req: NodeRequest, res: NodeResponse, next: Next) {
    const request = new HostedRequest(req)
    const exchange = new Exchange(server, request.init, new NodePeer(req, res, () => this.#fallback()))
    if (request.target !== request.init.target) exchange.request.uri = request.target
    takeHeaders(res, exchange.responseHeaders)
    this.#inherited = exchange.responseHeaders.clone()
    this.#exchange = exchange
    this.#request = request
    this.#req = req
    this.#res = res
    this.#next = next
    this.#outlet = new Outlet(req, res)
  }

  run(observed: boolean): void {
    const exchange = this.#exchange
    const reply = exchange.server.handle(exchange)
    this.#routing = false
    // The app's reply came back as it is, so no handler waits to see it and the app can write to the client itself.
    if (reply === this.#appReply && !observed) {
      this.#stepAside()
      return
    }
    if (reply instanceof Promise || isStream(reply?.body)) {
      exchange.server.runtime.hold(exchange)
      watchClient(exchange, this.#req, this.#res)
    }
    if (reply instanceof Promise) {
      if (this.#appReply) this.#captureApp()
      reply.then((late) => this.#send(late))
    } else this.#send(reply)
  }

  #fallback(): Awaitable<Reply> {
    const exchange = this.#exchange
    if (this.#asked) return UNHANDLED
    this.#asked = true
    this.#request.rewrite(exchange.request)
    Object.assign(this.#req, requestExtras.get(exchange))
    return andThen(this.#request.restoreBody(exchange.request), () => {
      const pending = new Promise<Reply>((resolve) => (this.#resolve = resolve))
      // It never rejects, so guarding it against errors need not hide it behind another promise.
      pending.catch = () => pending
      this.#appReply = pending
      if (!this.#routing) this.#captureApp()
      return pending
    })
  }

  #captureApp(): void {
    if (this.#exchange.aborted) this.#resolve(ABORT)
    else {
      this.#outlet.keepMethods()
      new Capture(this.#exchange, this.#res, this.#resolve)
      this.#callApp()
    }
  }

  #stepAside(error?: unknown): void {
    const res = this.#res
    const finish = () => {
      this.#resolve({ status: res.statusCode })
      this.#exchange.finish(res.headersSent ? res.statusCode : 0, Number(res.getHeader('content-length') ?? 0))
    }
    res.once('close', finish)
    this.#exchange.onAbort(finish)
    this.#callApp(error)
  }

  #callApp(error?: unknown): void {
    const res = this.#res
    this.#appHasIt = true
    try {
      putHeaders(res, this.#headers().raw)
      if (error) this.#next(error)
      else this.#next()
    } catch (thrown) {
      this.#exchange.server.logger.error('the host app threw', { error: messageOf(thrown) })
      if (res.headersSent) breakOff(res)
      else res.writeHead(500, { 'Content-Length': '0' }).end()
    }
  }

  #send(reply: Reply): void {
    const exchange = this.#exchange
    if (!this.#appHasIt) {
      const { unread } = this.#request
      if (unread) exchange.onFinish(() => drainBody(this.#req, unread))
      const error = unansweredErrors.get(reply)
      if (error && !exchange.aborted) {
        this.#stepAside(hostError(error, exchange))
        return
      }
      this.#headers()
    }
    sendReply(exchange, reply, this.#outlet)
  }

  /** The response headers, without the inherited lines that the site has given a value of its own. */
  #headers(): HeaderMap {
    const headers = this.#exchange.responseHeaders
    const { raw } = this.#inherited
    for (let i = 0; i < raw.length; i += 2) {
      const name = raw[i] as string
      const values = headers.getAll(name)
      if (values.length < 2 || LISTS.has(name.toLowerCase())) continue
      const inherited = this.#inherited.getAll(name)
      if (values.length > inherited.length && values[0] === inherited[0])
        headers.set(name, values.slice(inherited.length))
    }
    return headers
  }
}
