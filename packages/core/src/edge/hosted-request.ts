import { once } from 'node:events'
import { Readable } from 'node:stream'
import type { Awaitable } from '../http/contracts.js'
import { HttpError } from '../http/http-error.js'
import { HttpRequest, type RequestInit } from '../http/request.js'
import { RequestBody } from '../http/request-body.js'
import { type NodeRequest, readRequest, withoutUnderscores } from './node-request.js'
import { rebuildBody, wasRead } from './parsed-body.js'
import { changedFields, fieldsOf, rawOf } from './request-fields.js'

/** Node's request, with what Connect and Express add to it. */
type FrameworkRequest = NodeRequest & {
  originalUrl?: string
  baseUrl?: string
  query?: unknown
  app?: { get?(setting: string): unknown }
}

const MOST_HELD_FOR_APP = 32 * 1024 * 1024
const UNRECOVERABLE =
  'earlier middleware has read the request body: put the site before it, or keep the bytes in req.rawBody'

/** A body that remembers its limit, which must still hold once the app reads the stream itself. */
class HostedBody extends RequestBody {
  most = Number.POSITIVE_INFINITY

  override limit(bytes: number): void {
    this.most = Math.min(this.most, bytes)
    super.limit(bytes)
  }
}

/** A request that belongs to a framework: read as earlier middleware left it, and given back as rewritten. */
export class HostedRequest {
  /** Its target is the client's, before the framework took off the path that the site is mounted under. */
  readonly init: RequestInit
  /** What the routes see. */
  readonly target: string
  /** The body, while it is still in Node's stream. */
  readonly unread?: HostedBody
  readonly #req: FrameworkRequest
  readonly #raw: readonly string[]

  constructor(req: FrameworkRequest) {
    const init = readRequest(req)
    let { headers } = req
    if (init.body && wasRead(req)) {
      headers = { ...headers }
      const bytes = rebuildBody(req, headers)
      if (bytes) init.body = new RequestBody(bytes)
      else init.body.fail(new HttpError(500, UNRECOVERABLE))
    } else if (init.body) {
      this.unread = new HostedBody(req, init.body.length)
      init.body = this.unread
    }
    this.#req = req
    // Middleware edits `headers` and leaves `rawHeaders` alone, and a header that it removed must stay removed.
    this.#raw = withoutUnderscores(rawOf(headers))
    this.target = init.target
    init.headers = this.#raw
    if (req.originalUrl?.[0] === '/') init.target = req.originalUrl
    this.init = init
  }

  /** Gives Node's request the line and headers of ours. */
  rewrite({ method, uri, host, headers, rawPath, query }: HttpRequest): void {
    const req = this.#req
    if (method !== this.init.method) Object.assign(req, { method })
    // Reading a target may respell it, which is no rewrite.
    if (uri !== this.target && uri !== new HttpRequest({ method, host, target: this.target }).uri) {
      req.url = uri
      if (req.baseUrl && req.originalUrl?.split('?')[0] === req.baseUrl && rawPath !== '/')
        keepSlash(req, req.baseUrl, uri)
      // Express 4 parses the query once, before any middleware runs.
      const parse = Object.hasOwn(req, 'query') && req.app?.get?.('query parser fn')
      if (typeof parse === 'function') req.query = parse(query)
    }
    if (host !== this.init.host) {
      this.#setHeader('host', host)
      if (req.httpVersionMajor === 2) this.#setHeader(':authority', host)
    }
    const { raw } = headers
    if (raw.length === this.#raw.length && raw.every((part, i) => part === this.#raw[i])) return
    for (const [name, value] of changedFields(fieldsOf({ raw: this.#raw }), fieldsOf(headers))) {
      if (name.includes('-')) this.#setHeader(name.replaceAll('-', '_'), undefined)
      this.#setHeader(name, value)
    }
  }

  /** Leaves the body in Node's stream for the app to read, also when the routes have read or replaced it. */
  restoreBody({ body }: HttpRequest): Awaitable<void> {
    const { unread } = this
    if (body?.failure?.status === 413) throw body.failure
    if (!body || (body === this.init.body && !unread)) return
    if (body === unread && unread.bytesRead === 0 && !unread.buffered) {
      if (unread.length !== undefined || unread.most === Number.POSITIVE_INFINITY) return
      if (unread.most > MOST_HELD_FOR_APP) return cutOffPast(this.#req, unread.most)
    }
    return this.#refill(body)
  }

  async #refill(body: RequestBody): Promise<void> {
    const req = this.#req
    const bytes = await body.buffer(MOST_HELD_FOR_APP)
    this.unread?.detach()
    if (!req.readableEnded) await once(req.resume(), 'end')
    // The stream's last events must pass before it starts again.
    await new Promise(setImmediate)
    for (const event of ['data', 'end']) req.removeAllListeners(event)
    Readable.call(req, { read() {} })
    req.push(bytes)
    req.push(null)
    this.#setHeader('transfer-encoding', undefined)
    this.#setHeader('content-length', String(bytes.length))
  }

  #setHeader(name: string, value: string | string[] | undefined): void {
    const { headers, rawHeaders } = this.#req
    if (value === undefined) delete headers[name]
    else headers[name] = value
    // Adapters to `fetch` read these, and not `headers`.
    for (let i = rawHeaders.length - 2; i >= 0; i -= 2)
      if (rawHeaders[i]?.toLowerCase() === name) rawHeaders.splice(i, 2)
    for (const each of [value ?? []].flat()) rawHeaders.push(name, each)
  }
}

/**
 * For a request to the mount point itself Express adds a slash, and most of its versions take the first character
 * off again when they put the prefix back. That would turn `/at` and `/home` into `/athome`.
 */
function keepSlash(req: NodeRequest, prefix: string, uri: string): void {
  let url = uri
  Object.defineProperty(req, 'url', {
    configurable: true,
    get: () => url,
    set(value: string) {
      url = url === uri.slice(1) && value === prefix + url ? prefix + uri : value
    },
  })
}

/** Enforces a limit that is too large to check by holding the body. */
function cutOffPast(req: Readable, most: number): void {
  const { push } = req
  let seen = req.readableLength
  req.push = (chunk: Buffer | null) => {
    seen += chunk?.length ?? 0
    if (seen <= most) return push.call(req, chunk)
    req.destroy(new HttpError(413, `the request body passes the limit of ${most} bytes`))
    return false
  }
}
