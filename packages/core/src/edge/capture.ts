import { EventEmitter } from 'node:events'
import type { OutgoingHttpHeaders } from 'node:http'
import { Readable } from 'node:stream'
import { ABORT, type Reply } from '../http/contracts.js'
import type { Exchange } from '../http/exchange.js'
import { HeaderMap } from '../http/header-map.js'
import type { NodeResponse } from './node-response.js'
import { setHeaders, takeHeaders } from './response-headers.js'

type Callback = (error?: Error) => void
type Listener = (...args: unknown[]) => void
type Fields = OutgoingHttpHeaders | string[] | string[][]

const BUFFERED_BYTES = 64 * 1024

/**
 * Turns what code writes to Node's response into a Reply, by replacing the response's methods. Nothing reaches the
 * socket. A body given to `end` alone is a buffer; any other is a stream whose reader sets the writer's pace.
 */
export class Capture {
  /** The body, once it has turned out to be a stream. */
  body?: Readable
  /** Whether the writer has called `end`. */
  ended = false
  readonly #exchange: Exchange
  readonly #res: NodeResponse
  readonly #onReply: (reply: Reply) => void
  // The writer waits for the body's reader and not for the socket, so its `drain` listeners are kept apart.
  readonly #drains = new EventEmitter().setMaxListeners(0)
  #trailers?: HeaderMap
  #status?: number
  #full = false

  constructor(exchange: Exchange, res: NodeResponse, onReply: (reply: Reply) => void) {
    this.#exchange = exchange
    this.#res = res
    this.#onReply = onReply
    const emitter: EventEmitter = res
    const divert = (method: 'on' | 'off') => {
      const original = emitter[method]
      return (event: string, listener: Listener) => {
        if (event === 'drain') this.#drains[method](event, listener)
        else original.call(res, event, listener)
        return res
      }
    }
    const [on, off] = [divert('on'), divert('off')]
    Object.assign(res, {
      on,
      off,
      addListener: on,
      removeListener: off,
      writeHead: (status: number, reason?: string | Fields, fields?: Fields) => this.#writeHead(status, reason, fields),
      write: (...args: unknown[]) => this.#write(args),
      end: (...args: unknown[]) => this.#end(args),
      flushHeaders: () => void (this.ended || this.#stream()),
      addTrailers: (fields: Fields) => {
        this.#trailers = HeaderMap.fromRaw(flatten(fields))
      },
    })
    Object.defineProperties(res, {
      headersSent: { configurable: true, get: () => this.#status !== undefined },
      writableEnded: { configurable: true, get: () => this.ended },
      writableNeedDrain: { configurable: true, get: () => this.#full },
    })
    exchange.onAbort(() => {
      this.body?.destroy()
      onReply(ABORT)
    })
  }

  #writeHead(status: number, reason?: string | Fields, fields?: Fields): NodeResponse {
    const res = this.#res
    if (this.#status !== undefined) return res
    const given = typeof reason === 'string' ? fields : (fields ?? reason)
    if (given) setHeaders(res, flatten(given))
    res.statusCode = status
    if (typeof reason === 'string' && res.req.httpVersionMajor === 1) res.statusMessage = reason
    this.#status = Number(status)
    takeHeaders(res, this.#exchange.responseHeaders)
    return res
  }

  /** Goes through the response's own `writeHead`, as Node does, since middleware hooks into that. */
  #begin(): number {
    if (this.#status === undefined) this.#res.writeHead(this.#res.statusCode)
    return this.#status ?? this.#res.statusCode
  }

  #reply(status: number, body: Reply['body']): void {
    const headers = this.#exchange.responseHeaders
    headers.delete('transfer-encoding')
    const trailed = this.#trailers !== undefined || headers.has('trailer')
    this.#onReply(trailed ? { status, body, trailers: () => this.#trailers ?? new HeaderMap() } : { status, body })
  }

  #stream(): Readable {
    const status = this.#begin()
    if (this.body) return this.body
    const read = () => {
      if (!this.#full) return
      this.#full = false
      process.nextTick(() => this.#drains.emit('drain'))
    }
    this.body = new Readable({ read, highWaterMark: BUFFERED_BYTES }).on('error', () => {})
    if (this.#exchange.aborted) this.body.destroy()
    this.#reply(status, this.body)
    return this.body
  }

  #write(args: unknown[]): boolean {
    const { chunk, callback } = readArguments(args)
    const body = this.ended ? undefined : this.#stream()
    if (!body || body.destroyed) {
      if (callback) process.nextTick(callback, new Error('the response is over'))
      return false
    }
    // A writer may reuse its buffer once it is called back.
    if (chunk?.length && !body.push(callback ? Buffer.from(chunk) : chunk)) this.#full = true
    if (callback && this.#full) this.#drains.once('drain', callback)
    else if (callback) process.nextTick(callback)
    return !this.#full
  }

  #end(args: unknown[]): NodeResponse {
    const { chunk, callback } = readArguments(args)
    if (callback) this.#res.once('finish', callback)
    if (this.ended) return this.#res
    const status = this.#begin()
    this.ended = true
    if (!this.body) this.#reply(status, chunk)
    else if (!this.body.destroyed) {
      if (chunk?.length) this.body.push(chunk)
      this.body.push(null)
      // An ended stream asks for no more, so writes that still wait are answered when it has been read.
      if (this.#full) this.body.once('close', () => this.#drains.emit('drain'))
    }
    return this.#res
  }
}

/** The arguments of `write` and `end`: a chunk, an encoding and a callback, each of which may be missing. */
function readArguments(args: unknown[]): { chunk?: Uint8Array; callback?: Callback } {
  const [data, encoding] = args
  const callback = args.find((arg): arg is Callback => typeof arg === 'function')
  if (data instanceof Uint8Array) return { chunk: data, callback }
  if (typeof data === 'string') {
    return { chunk: Buffer.from(data, typeof encoding === 'string' ? (encoding as BufferEncoding) : 'utf8'), callback }
  }
  if (data && data !== callback) throw new TypeError('a response body must be a string, a Buffer or a Uint8Array')
  return { callback }
}

/** Names and values in turn, from any of the three forms that `writeHead` takes. */
function flatten(fields: Fields): string[] {
  const raw: string[] = []
  const parts: unknown[] = !Array.isArray(fields)
    ? Object.entries(fields).flat()
    : Array.isArray(fields[0])
      ? fields.flat()
      : fields
  for (let i = 0; i < parts.length; i += 2) {
    for (const value of [parts[i + 1] ?? []].flat()) raw.push(String(parts[i]), String(value))
  }
  return raw
}
