import { createHash } from 'node:crypto'

export const digest = (bytes: Uint8Array) => createHash('sha1').update(bytes).digest('hex')

/** Text that compresses, and in which a lost or repeated piece shows. */
const numbered = (bytes: number) =>
  Buffer.from(Array.from({ length: bytes / 16 }, (_, line) => `${String(line).padStart(15, '.')}\n`).join(''))

export const SMALL = numbered(1024)
export const MEDIUM = numbered(64 * 1024)
/** More than the kernel buffers for a client that does not read. */
export const LARGE = numbered(8 * 1024 * 1024)
export const EVENTS = ['data: 0\n\n', 'data: 1\n\n', 'data: 2\n\n', 'data: 3\n\n', 'data: 4\n\n']

export const FILES = {
  'site/small.txt': SMALL,
  'site/medium.txt': MEDIUM,
  'site/large.bin': LARGE,
  'site/part.html': '<b>{{index .Args 0}}</b>',
  'site/page.html': '{{include "/part.html" (placeholder "http.request.uri.query.n")}}{{httpInclude "/hello"}}',
}
