import { pipeline, type Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import { type Awaitable, type Exchange, isStream } from '@caddis/core'
import type { Encoder } from './encoder.js'

/** Up to this size, compressing at once is cheaper than the trips to the thread pool. */
const MOST_COMPRESSED_INLINE = 16 * 1024

/** Compresses a body, or gives undefined when the encoder has no room for it now. */
export type Compress = (body: Uint8Array | Readable, etag?: string) => Awaitable<Uint8Array> | Readable | undefined

/** Picks the cheapest way to run an encoder over each body. */
export function compressWith(encoder: Encoder): Compress {
  // A cached file arrives as the same buffer each time, and its compressed form lives only as long as that does.
  const known = new WeakMap<Uint8Array, { etag: string; compressed: Uint8Array }>()
  return (body, etag) => {
    if (isStream(body)) {
      const compressor = encoder.stream()
      // A failure on either side destroys both, and the reader of the result sees it.
      return compressor && pipeline(body, compressor, () => {})
    }
    const earlier = etag ? known.get(body) : undefined
    if (earlier && earlier.etag === etag) return earlier.compressed
    const remember = (compressed: Uint8Array) => {
      if (etag) known.set(body, { etag, compressed })
      return compressed
    }
    if (body.length <= MOST_COMPRESSED_INLINE) return remember(encoder.compress(body))
    const compressor = encoder.stream()
    return compressor && buffer(compressor.end(body)).then(remember)
  }
}

/** Waits for a stream's first bytes and leaves them in it. They are empty if it ends or fails first. */
export function peek(body: Readable, exchange: Exchange): Promise<Uint8Array> {
  return new Promise((resolve) => {
    const settle = (start: Uint8Array) => {
      body.off('readable', look).off('end', over).off('close', over)
      resolve(start)
    }
    const over = () => settle(new Uint8Array())
    const look = () => {
      const chunk: Buffer | string | null = body.read()
      if (chunk === null) return
      body.unshift(chunk)
      settle(typeof chunk === 'string' ? Buffer.from(chunk) : chunk)
    }
    // The failure stays on the stream, for whoever sends it.
    body.on('error', () => {})
    if (body.destroyed || body.readableEnded) return over()
    body.on('readable', look).on('end', over).on('close', over)
    exchange.onAbort(() => body.destroy())
  })
}
