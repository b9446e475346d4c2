import type { ClientHttp2Session, IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http2'
import type { Socket } from 'node:net'
import { Readable } from 'node:stream'
import { HeaderMap } from '@caddis/core'
import type { Trip, UpstreamResponse } from '../transport.js'
import type { WireOptions } from './http1-connection.js'
import { cancelled, failureOf, ignore, limitWaitForHead, StaleConnection, targetOf } from './wire.js'

const NO_ERROR = 0
const REFUSED_STREAM = 7
const CANCEL = 8
const END_STREAM = 1
const STREAM_WINDOW = 1024 * 1024

function fieldsOf({ request }: Trip, scheme: string): OutgoingHttpHeaders {
  const fields: Record<string, string> = Object.assign(Object.create(null), {
    ':method': request.method,
    ':scheme': scheme,
    ':authority': request.host,
    ':path': targetOf(request),
  })
  const { raw } = request.headers
  for (let i = 0; i < raw.length; i += 2) {
    const name = (raw[i] as string).toLowerCase()
    const value = (raw[i + 1] as string).trim()
    if (name === 'http2-settings' || name === 'proxy-connection' || (name === 'te' && value !== 'trailers')) continue
    // Node refuses a second line of many fields.
    fields[name] = name in fields ? `${fields[name]}${name === 'cookie' ? ';' : ','} ${value}` : value
  }
  return fields
}

function headersOf(fields: IncomingHttpHeaders, raw?: string[]): HeaderMap {
  return HeaderMap.fromRaw(
    raw ??
      Object.entries(fields).flatMap(([name, values = []]) => [values].flat().flatMap((each) => [name, `${each}`])),
  )
}

/** An HTTP/2 session, on node:http2 because undici loses trailers. */
export class Http2Connection {
  readonly #session: ClientHttp2Session
  readonly #scheme: string
  readonly #options: WireOptions
  readonly #onRoom: () => void
  #active = 0
  #answered = false
  #idle?: NodeJS.Timeout

  constructor(http2: typeof import('node:http2'), socket: Socket, options: WireOptions, onRoom: () => void) {
    this.#scheme = 'encrypted' in socket ? 'https' : 'http'
    this.#options = options
    this.#onRoom = onRoom
    this.#session = http2.connect(`${this.#scheme}://upstream`, {
      createConnection: () => socket,
      maxSessionMemory: 256,
      settings: { enablePush: false, initialWindowSize: STREAM_WINDOW },
    })
    this.#session.on('error', ignore).on('close', () => {
      clearTimeout(this.#idle)
      socket.destroy()
    })
    // A stream whose client reads slowly must not use up the window that all of them share.
    this.#session.on('connect', (session) => session.destroyed || session.setLocalWindowSize(2 ** 30))
  }

  get hasRoom(): boolean {
    const session = this.#session
    if (session.closed || session.destroyed) return false
    return this.#active < (session.remoteSettings?.maxConcurrentStreams ?? 100)
  }

  send(trip: Trip): Promise<UpstreamResponse> {
    return new Promise((resolve, reject) => {
      const { body } = trip.request
      const reused = this.#answered
      const stream = this.#open(trip)
      const upload = body?.stream()
      let download: Readable | undefined
      let trailers: HeaderMap | undefined
      let over = false
      const fail = (error: unknown) => {
        if (over) return
        over = true
        stopTimer?.()
        const refused = stream.rstCode === REFUSED_STREAM
        const failure = refused ? new StaleConnection(error, true) : failureOf(error, reused && this.#session.destroyed)
        drop()
        if (download) download.destroy(failure)
        else reject(failure)
      }
      const drop = () => {
        upload?.unpipe().destroy()
        // Closing would first end the upload, and the backend would take the part it has for the whole.
        if (upload && !stream.writableEnded) stream.destroy(cancelled())
        else if (!stream.closed) stream.close(CANCEL)
        stream.resume()
      }
      const limit = this.#options.responseHeaderTimeout
      const stopTimer = limit > 0 ? limitWaitForHead(limit, upload, fail) : undefined
      stream.on('error', fail)
      stream.on('close', () => {
        fail('the backend reset the stream')
        upload?.destroy()
        this.#closed()
      })
      stream.on('headers', (fields) => {
        if (fields[':status'] !== 100) trip.exchange?.inform(Number(fields[':status']), headersOf(fields))
      })
      stream.on('trailers', (fields, _flags, raw?: string[]) => {
        trailers = headersOf(fields, raw)
      })
      stream.on('response', (fields, flags, raw?: string[]) => {
        if (over) return
        this.#answered = true
        stopTimer?.()
        const headers = headersOf(fields, raw)
        const response: UpstreamResponse = { status: Number(fields[':status']), headers, httpVersion: '2.0' }
        const grpc = headers.get('content-type')?.startsWith('application/grpc')
        if (flags & END_STREAM) {
          over = true
          if (upload) drop()
          else stream.resume()
          // gRPC puts the trailers of a call with no message into its head, and the client must find them at the end.
          if (grpc && headers.has('grpc-status')) {
            trailers = headers.clone()
            trailers.deleteWhere((name) => name === 'content-type' || name === 'content-length' || name === 'date')
          }
        } else {
          download = new Readable({
            read: () => stream.resume(),
            destroy(error, done) {
              fail(cancelled())
              done(error)
            },
          }).on('error', ignore)
          stream.on('data', (chunk) => over || download?.push(chunk) || stream.pause())
          stream.on('end', () => {
            // Node also ends a stream that was reset, or whose session was lost.
            if ((stream.rstCode ?? NO_ERROR) !== NO_ERROR) return fail('the backend reset the stream')
            if (over) return
            over = true
            download?.push(null)
            if (!stream.writableEnded) drop()
          })
          response.body = download
        }
        if (download ? grpc || headers.has('trailer') || !headers.has('content-length') : trailers) {
          response.trailers = () => trailers ?? new HeaderMap()
        }
        resolve(response)
      })
      upload?.on('error', fail).pipe(stream)
      trip.onAbort(() => fail(cancelled()))
    })
  }

  #open(trip: Trip) {
    try {
      const stream = this.#session.request(fieldsOf(trip, this.#scheme), { endStream: !trip.request.body })
      clearTimeout(this.#idle)
      this.#active++
      this.#session.ref()
      return stream
    } catch (error) {
      throw this.hasRoom ? failureOf(error, false) : new StaleConnection(error, true)
    }
  }

  #closed(): void {
    if (--this.#active === 0 && !this.#session.destroyed) {
      const { keepAlive, idleTimeout } = this.#options
      this.#session.unref()
      this.#idle = setTimeout(() => this.#session.close(), keepAlive ? idleTimeout : 0).unref()
    }
    this.#onRoom()
  }
}
