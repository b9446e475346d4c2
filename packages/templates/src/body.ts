import type { Readable } from 'node:stream'
import {
  type Awaitable,
  andThen,
  discard,
  type Exchange,
  type HeaderMap,
  HttpError,
  isStream,
  type Reply,
} from '@caddis/core'
import { fromBytes } from '@caddis/go-template'
import { MAX_BODY, tooLarge } from './limits.js'

// Not zstd: Node 20 cannot read it.
const DECODABLE = new Set(['identity', 'gzip', 'x-gzip', 'deflate', 'br'])

const encodingOf = (headers: HeaderMap) => headers.get('content-encoding')?.toLowerCase() || 'identity'

export const canDecode = (headers: HeaderMap): boolean => DECODABLE.has(encodingOf(headers))

async function collect(stream: Readable, exchange: Exchange): Promise<Buffer> {
  const chunks: Buffer[] = []
  let size = 0
  exchange.onAbort(() => stream.destroy())
  try {
    for await (const chunk of stream) {
      const bytes: Buffer = typeof chunk === 'string' ? Buffer.from(chunk) : chunk
      size += bytes.length
      if (size > MAX_BODY) break
      chunks.push(bytes)
    }
  } catch (cause) {
    throw new HttpError(502, 'the response to render broke off', { cause })
  }
  if (size > MAX_BODY) throw tooLarge('the response to render')
  return Buffer.concat(chunks)
}

async function decompress(bytes: Uint8Array, encoding: string): Promise<Uint8Array> {
  if (!DECODABLE.has(encoding))
    throw new HttpError(502, `cannot render a response whose Content-Encoding is ${encoding}`)
  const zlib = await import('node:zlib')
  return new Promise((resolve, reject) => {
    const done = (cause: Error | null, result: Buffer) => {
      if (!cause) resolve(result)
      else if (cause instanceof RangeError) reject(tooLarge('the response to render'))
      else reject(new HttpError(502, `the response to render is not valid ${encoding}`, { cause }))
    }
    if (encoding === 'br') zlib.brotliDecompress(bytes, { maxOutputLength: MAX_BODY }, done)
    else zlib.unzip(bytes, { maxOutputLength: MAX_BODY }, done)
  })
}

/** The whole of a reply's body, decompressed, as a template string. */
export function readBody(reply: Reply, headers: HeaderMap, exchange: Exchange): Awaitable<string> {
  const { body = '' } = reply
  const size = isStream(body) ? Number(headers.get('content-length')) : Buffer.byteLength(body)
  if (size > MAX_BODY) {
    discard(reply)
    throw tooLarge('the response to render')
  }
  if (typeof body === 'string') return body
  const encoding = encodingOf(headers)
  return andThen(isStream(body) ? collect(body, exchange) : body, (bytes) =>
    encoding === 'identity' || bytes.length === 0 ? fromBytes(bytes) : decompress(bytes, encoding).then(fromBytes),
  )
}
