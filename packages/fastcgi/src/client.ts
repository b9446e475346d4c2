import net from 'node:net'
import { Readable } from 'node:stream'
import { HttpError, type RequestBody } from '@caddis/core'
import { TransportError, type Trip, type UpstreamResponse } from '@caddis/reverse-proxy'
import { STDIN_END, stdinRecords } from './records.js'
import { type ResponseHead, responseReader } from './response.js'

const MOST_STDERR = 64 * 1024
const FAMILIES: Record<string, number> = { tcp4: 4, tcp6: 6 }

/** How a request is carried out. Times are in milliseconds, and zero is no limit. */
export interface ClientOptions {
  dialTimeout: number
  readTimeout: number
  writeTimeout: number
  /** Gets what the script wrote to stderr, once the request is over. The status is zero if none came. */
  onStderr?(text: string, status: number): void
}

/** A time limit that is set and lifted many times. */
function limit(ms: number, expire: () => void): { start(): void; stop(): void } {
  let timer: NodeJS.Timeout | undefined
  const stop = () => clearTimeout(timer)
  return {
    stop,
    start() {
      stop()
      if (ms > 0) timer = setTimeout(expire, Math.min(ms, 2 ** 31 - 1))
    },
  }
}

/** Sends one request over a connection of its own, since an idle one would hold a PHP worker. */
export function sendRequest(
  trip: Trip,
  opening: Buffer,
  requestBody: RequestBody | undefined,
  options: ClientOptions,
): Promise<UpstreamResponse> {
  return new Promise((resolve, reject) => {
    const { network, host, port } = trip.dial
    const socket = net.connect(
      network === 'unix'
        ? { path: host }
        : { host: host || 'localhost', port, family: FAMILIES[network], noDelay: true },
    )
    let connected = false
    let sent = false
    let over = false
    let head: ResponseHead | undefined
    let upload: Readable | undefined
    let download: Readable | undefined
    const early: Buffer[] = []
    let stderr = Buffer.alloc(0)

    const timedOut = (name: string) => () => fail(new Error(`the FastCGI backend passed the ${name}`), connected)
    const dialing = limit(options.dialTimeout, timedOut('dial_timeout'))
    const reading = limit(options.readTimeout, timedOut('read_timeout'))
    const writing = limit(options.writeTimeout, timedOut('write_timeout'))
    // Time spent waiting for the client, in either direction, is not the backend's.
    const awaitBackend = () => (sent && !over && !socket.isPaused() ? reading.start() : reading.stop())

    const finish = () => {
      if (over) return
      over = true
      for (const each of [dialing, reading, writing]) each.stop()
      socket.destroy()
      upload?.destroy()
      if (stderr.length > 0) options.onStderr?.(stderr.toString(), head?.status ?? 0)
    }
    const fail = (cause: unknown, timeout = false) => {
      if (over) return
      finish()
      const error = cause instanceof HttpError ? cause : new TransportError(cause, { dialing: !connected, timeout })
      if (download) download.destroy(error)
      else reject(error)
    }

    const reader = responseReader({
      head: (given) => (head = given),
      body(content) {
        if (!download) early.push(content)
        else if (!download.push(content)) socket.pause()
      },
      stderr(content) {
        if (options.onStderr && stderr.length < MOST_STDERR) stderr = Buffer.concat([stderr, content])
      },
      end() {
        finish()
        if (download) download.push(null)
        else if (head) resolve({ ...head, body: Buffer.concat(early) })
      },
    })
    const startDownload = (given: ResponseHead) => {
      download = new Readable({
        read() {
          socket.resume()
          awaitBackend()
        },
        destroy(error, done) {
          finish()
          done(error)
        },
      })
      // It may fail before anyone listens, and the failure stays on the stream.
      download.on('error', () => {})
      if (early.length > 0) download.push(Buffer.concat(early.splice(0)))
      resolve({ ...given, body: download })
    }

    const write = (parts: Buffer[], then: () => void) => {
      socket.cork()
      for (const part of parts.slice(0, -1)) socket.write(part)
      writing.start()
      socket.write(parts.at(-1) ?? '', () => {
        writing.stop()
        if (!over) then()
      })
      socket.uncork()
    }
    const allSent = () => {
      sent = true
      awaitBackend()
    }
    const startUpload = (body: Readable) => {
      upload = body.on('error', fail).on('end', () => over || write([STDIN_END], allSent))
      body.on('data', (chunk: Buffer) => {
        body.pause()
        write(stdinRecords(chunk), () => body.resume())
      })
    }

    dialing.start()
    socket.on('connect', () => {
      connected = true
      dialing.stop()
      const whole = requestBody ? requestBody.buffered : Buffer.alloc(0)
      if (whole) write([opening, ...stdinRecords(whole), STDIN_END], allSent)
      else if (requestBody) write([opening], () => startUpload(requestBody.stream()))
    })
    socket.on('data', (bytes: Buffer) => {
      try {
        reader.write(bytes)
      } catch (error) {
        return fail(error)
      }
      if (head && !download && !over) startDownload(head)
      awaitBackend()
    })
    socket.on('error', fail)
    socket.on(
      'close',
      () => over || fail(new Error('the FastCGI backend closed the connection before its response ended')),
    )
    trip.onAbort(() => over || fail(new Error('the client left')))
  })
}
