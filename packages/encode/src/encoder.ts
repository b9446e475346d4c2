import type { Transform } from 'node:stream'

/** What a module of `http.encoders` provisions. The module's name is the `Content-Encoding`. */
export interface Encoder {
  /** Compresses a small body at once. */
  compress(body: Uint8Array): Uint8Array
  /** A compressor that flushes after every write, or undefined when it has no room for another. */
  stream(): Transform | undefined
}

/** The size of the pieces that node:zlib gives back. Each is one trip to the thread pool. */
export const OUTPUT_CHUNK = 64 * 1024
