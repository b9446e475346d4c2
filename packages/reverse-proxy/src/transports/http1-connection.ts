import type { Socket } from 'node:net'
import { Readable } from 'node:stream'
import { HeaderMap } from '@caddis/core'
import type { Client, Dispatcher } from 'undici'
import { spellOutPragma } from '../pragma.js'
import type { Trip, UpstreamResponse } from '../transport.js'
import {
  cancelled,
  failureOf,
  ignore,
  keepReadingAfterWriteFails,
  limitWaitForHead,
  StaleConnection,
  targetOf,
} from './wire.js'

/** The options of a transport that concern a connection once it is open. Times are in milliseconds. */
export interface WireOptions {
  keepAlive: boolean
  idleTimeout: number
  responseHeaderTimeout: number
  expectContinueTimeout: number
  maxHeaderSize: number
}

const SETTLED = Promise.resolve()
const CONTINUE = /^(?:HTTP\/1\.[01] 100\b[^\r]*\r\n(?:[^\r]+\r\n)*\r\n)+/
const DIGIT_ZERO = 0x30
const DIGIT_ONE = 0x31

function headersOf(raw: readonly (Buffer | string)[]): HeaderMap {
  const headers = new HeaderMap()
  for (let i = 0; i < raw.length; i += 2) {
    headers.addRaw((raw[i] as Buffer).toString('latin1'), (raw[i + 1] as Buffer).toString('latin1'))
  }
  return headers
}

/** One socket under undici's parser. It never reconnects: the pool decides that. */
export class Http1Connection {
  readonly socket: Socket
  readonly options: WireOptions
  /** Called when a response has ended and the connection can take another request. */
  readonly release: () => void
  /** Whether nothing has been read since the request was sent. */
  silent = false
  /** `1.0` once the backend has answered in that version. */
  httpVersion: string | undefined
  /** How many requests it has been given. */
  uses = 0
  /** Set by the pool's sweep, and cleared by use. */
  surplus = false
  readonly #client: Client
  /** What goes before each path: the origin, when the socket leads to a forward proxy. */
  readonly #prefix: string

  constructor(Undici: typeof Client, socket: Socket, prefix: string, options: WireOptions, release: () => void) {
    this.socket = socket
    this.options = options
    this.release = release
    this.#prefix = prefix
    let handedOver = false
    this.#client = new Undici('http://upstream', {
      headersTimeout: 0,
      bodyTimeout: 0,
      keepAliveTimeout: options.idleTimeout,
      keepAliveMaxTimeout: options.idleTimeout,
      keepAliveTimeoutThreshold: 1000,
      maxHeaderSize: options.maxHeaderSize,
      connect: (_where, connected) => {
        const usable = !handedOver && !socket.destroyed
        handedOver = true
        queueMicrotask(() => (usable ? connected(null, socket) : connected(this.#closedEarly(), null)))
      },
    })
    const read = socket.read.bind(socket)
    socket.read = (size) => {
      const chunk: Buffer | null = read(size)
      return chunk && this.silent ? this.#skipContinue(chunk) : chunk
    }
  }

  send(trip: Trip): Promise<UpstreamResponse> {
    return new Promise((resolve, reject) => {
      const { request } = trip
      const { body, headers } = request
      const whole = headers.has('content-length') ? body?.buffered : undefined
      const upload = whole ? undefined : body?.stream().on('error', ignore)
      if (body) keepReadingAfterWriteFails(this.socket)
      this.uses++
      this.surplus = false
      this.silent = true
      const call = new Call(this, trip, upload, resolve, reject)
      const options = {
        path: this.#prefix + targetOf(request),
        method: request.method,
        headers: ['Host', request.host, ...headers.raw],
        body: whole ?? upload,
        reset: !this.options.keepAlive,
      }
      this.#client.dispatch(options, call)
      trip.onAbort(call.cancel)
    })
  }

  #closedEarly(): Error {
    const reason = 'the backend closed the connection'
    return this.uses > 1 ? new StaleConnection(reason, true) : failureOf(reason, false)
  }

  /** RFC 9110 §15.2: a client must accept a 100 that it did not ask for, and undici does not. */
  #skipContinue(chunk: Buffer): Buffer {
    const skipped = chunk[9] === DIGIT_ONE ? (CONTINUE.exec(chunk.toString('latin1'))?.[0].length ?? 0) : 0
    this.silent = skipped === chunk.length
    if (chunk[skipped + 7] === DIGIT_ZERO) this.httpVersion = '1.0'
    return skipped > 0 ? chunk.subarray(skipped) : chunk
  }
}

/** One request's events. It uses undici's oldest handler interface, the only one that gives the headers raw. */
class Call implements Dispatcher.DispatchHandler {
  readonly #connection: Http1Connection
  readonly #trip: Trip
  readonly #upload: Readable | undefined
  readonly #resolve: (response: UpstreamResponse) => void
  readonly #reject: (error: Error) => void
  readonly #stopTimer?: () => void
  #response?: UpstreamResponse
  #chunks: Buffer[] = []
  #stream?: Readable
  #resume: () => void = ignore
  #trailers?: HeaderMap
  #error?: Error
  #over = false

  constructor(
    connection: Http1Connection,
    trip: Trip,
    upload: Readable | undefined,
    resolve: (response: UpstreamResponse) => void,
    reject: (error: Error) => void,
  ) {
    this.#connection = connection
    this.#trip = trip
    this.#upload = upload
    this.#resolve = resolve
    this.#reject = reject
    const limit = connection.options.responseHeaderTimeout
    if (limit > 0) this.#stopTimer = limitWaitForHead(limit, upload, (error) => this.onError(error))
  }

  readonly cancel = (): void => {
    if (!this.#over) this.onError(cancelled())
  }

  onConnect(abort: (error?: Error) => void): void {
    if (this.#over) abort(this.#error)
  }

  onHeaders(status: number, raw: Buffer[], resume: () => void, statusText: string): boolean {
    const headers = headersOf(raw)
    if (status < 200) {
      this.#trip.exchange?.inform(status, headers)
      return true
    }
    this.#stopTimer?.()
    this.#resume = resume
    spellOutPragma(headers)
    this.#response = {
      status,
      statusText,
      httpVersion: this.#connection.httpVersion,
      headers,
      body: undefined,
      trailers: undefined,
    }
    // By then the parser has been through all that has arrived, which for a small response is the whole of it.
    SETTLED.then(() => this.#deliver())
    return true
  }

  onData(chunk: Buffer): boolean {
    if (chunk.length === 0) return true
    if (this.#stream) return this.#stream.push(chunk)
    this.#chunks.push(chunk)
    return true
  }

  onComplete(trailers: string[] | null): void {
    if (this.#over) return
    this.#over = true
    if (trailers?.length) this.#trailers = headersOf(trailers)
    this.#stream?.push(null)
    this.#connection.release()
  }

  onError(error: Error): void {
    if (this.#over) return
    this.#over = true
    const { socket, uses, silent } = this.#connection
    this.#error = failureOf(error, uses > 1 && silent && !this.#response)
    this.#stopTimer?.()
    this.#upload?.destroy()
    socket.destroy()
    if (this.#response) this.#stream?.destroy(this.#error)
    else this.#reject(this.#error)
  }

  #deliver(): void {
    const response = this.#response as UpstreamResponse
    const chunks = this.#chunks
    // RFC 9110 §8.6: a 304 may declare the length of a body that it lacks, which undici takes for a fault.
    const bodiless = response.status === 304 || response.status === 204
    if (bodiless) this.cancel()
    const whole = bodiless || (this.#over && !this.#error)
    if (whole) response.body = chunks.length > 1 ? Buffer.concat(chunks) : chunks[0]
    else {
      const stream = new Readable({
        highWaterMark: 64 * 1024,
        read: () => this.#over || this.#resume(),
        destroy: (error, done) => {
          this.cancel()
          done(error)
        },
      }).on('error', ignore)
      for (const chunk of chunks.splice(0)) stream.push(chunk)
      if (this.#error) stream.destroy(this.#error)
      this.#stream = stream
      response.body = stream
    }
    if (whole ? this.#trailers : !response.headers.has('content-length')) {
      response.trailers = () => this.#trailers ?? new HeaderMap()
    }
    this.#resolve(response)
  }
}
