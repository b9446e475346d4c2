import type { Socket } from 'node:net'
import type { Readable } from 'node:stream'
import { HttpError, type HttpRequest } from '@caddis/core'
import { TransportError } from '../transport.js'

/** A kept connection that the backend had closed. `unsent` means that the request never went into it. */
export class StaleConnection extends TransportError {
  readonly unsent: boolean

  constructor(cause: unknown, unsent = false) {
    super(cause)
    this.unsent = unsent
  }
}

const SAFE_METHODS = new Set(['GET', 'HEAD', 'OPTIONS', 'TRACE'])

/** Whether a request that met a stale connection may be sent again on a new one (RFC 9112 §9.3.1). */
export function mayResend(error: unknown, { method, headers, body }: HttpRequest): boolean {
  if (!(error instanceof StaleConnection) || body?.replayable === false) return false
  return error.unsent || SAFE_METHODS.has(method) || headers.has('idempotency-key') || headers.has('x-idempotency-key')
}

/** What a trip rejects with. `stale` tells that the connection had been used before and has said nothing since. */
export function failureOf(error: unknown, stale: boolean): Error {
  if (error instanceof TransportError || error instanceof HttpError) return error
  return stale ? new StaleConnection(error) : new TransportError(error)
}

export const cancelled = () => new TransportError('the request was cancelled')

export const ignore = () => {}

/** The request target. A rewrite can put characters into the query that a request line cannot hold. */
export function targetOf({ uri, query }: HttpRequest): string {
  return query === '' ? uri : uri.replace(/[^!-~]+/g, (text) => encodeURI(Buffer.from(text).toString()))
}

/** Fails a trip whose response does not begin in time, counted from the end of the upload. It gives its own undoing. */
export function limitWaitForHead(ms: number, upload: Readable | undefined, fail: (error: Error) => void): () => void {
  let timer: NodeJS.Timeout | undefined
  const start = () => {
    const message = `no response within the response_header_timeout of ${ms} ms`
    timer = setTimeout(() => fail(new TransportError(message, { timeout: true })), ms)
  }
  if (upload) upload.once('end', start)
  else start()
  return () => {
    upload?.off('end', start)
    clearTimeout(timer)
  }
}

const tolerant = new WeakSet<Socket>()

/**
 * A backend that refuses an upload answers and closes, and the next write fails. Node would destroy the socket with
 * that answer unread, so the write is left pending instead, and reading finds the answer and then the end.
 */
export function keepReadingAfterWriteFails(socket: Socket): void {
  if (tolerant.has(socket)) return
  tolerant.add(socket)
  const { _write: write, _writev: writev } = socket
  const guard = (done: (error?: Error | null) => void) => (error?: NodeJS.ErrnoException | null) => {
    if (error?.code !== 'EPIPE' && error?.code !== 'ECONNRESET') done(error)
    else socket.once('end', () => setImmediate(done, error))
  }
  socket._write = (chunk, encoding, done) => write.call(socket, chunk, encoding, guard(done))
  if (writev) socket._writev = (chunks, done) => writev.call(socket, chunks, guard(done))
}
