import { isStream, type Reply } from './contracts.js'
import type { Exchange } from './exchange.js'

// The signatures of https://mimesniff.spec.whatwg.org/ that are met on the web, over one character a byte.
const SIGNATURES: [RegExp, string][] = [
  [
    /^[\t\n\f\r ]*<(!doctype html|html|head|script|iframe|h1|div|font|table|a|style|title|b|body|br|p|!--)[ >]/i,
    'text/html; charset=utf-8',
  ],
  [/^[\t\n\f\r ]*<\?xml/, 'text/xml; charset=utf-8'],
  [/^%PDF-/, 'application/pdf'],
  [/^%!PS-Adobe-/, 'application/postscript'],
  [/^\xfe\xff/, 'text/plain; charset=utf-16be'],
  [/^\xff\xfe/, 'text/plain; charset=utf-16le'],
  [/^GIF8[79]a/, 'image/gif'],
  [/^RIFF.{4}WEBPVP/s, 'image/webp'],
  [/^\x89PNG\r\n/, 'image/png'],
  [/^\xff\xd8\xff/, 'image/jpeg'],
  [/^wOFF/, 'font/woff'],
  [/^wOF2/, 'font/woff2'],
  [/^\0asm/, 'application/wasm'],
]

const isBinary = (byte: number) => byte < 0x20 && ![0x09, 0x0a, 0x0c, 0x0d, 0x1b].includes(byte)

/** The type of a body that has none, from its first bytes. */
export function sniffContentType(body: Uint8Array): string {
  const start = Buffer.from(body.subarray(0, 512))
  const text = start.toString('latin1')
  const known = SIGNATURES.find(([signature]) => signature.test(text))?.[1]
  return known ?? (start.some(isBinary) ? 'application/octet-stream' : 'text/plain; charset=utf-8')
}

/** Names the type of a response that has none, as Go's server does. A stream is not waited for. */
export function labelBody(exchange: Exchange, { status, body, untyped }: Reply): void {
  const headers = exchange.responseHeaders
  if (!body || headers.has('content-type') || untyped || exchange.fellThrough) return
  if (status === 204 || status === 304 || headers.has('content-encoding')) return
  let start = body
  if (isStream(start)) {
    if (start.readableLength === 0) return
    const stream = start
    start = stream.read() as Buffer | string
    stream.unshift(start)
  }
  if (start.length === 0) return
  headers.add('Content-Type', sniffContentType(typeof start === 'string' ? Buffer.from(start.slice(0, 512)) : start))
}
