import type { Exchange, HeaderMap, Reply } from '@caddis/core'
import { checkConditions, wantedRange } from './conditions.js'
import { bodyOf, type Piece } from './file-body.js'
import type { StaticFile } from './file-cache.js'
import { contentRange, multipart, parseRanges } from './ranges.js'

const describesBody = (name: string) =>
  name === 'content-type' || name === 'content-length' || name === 'content-encoding'

/** Sets a header to a value that is already fit for the wire. */
export function setPrepared(headers: HeaderMap, name: string, value: string): void {
  headers.delete(name)
  headers.addRaw(name, value)
}

/** Answers with `file`, or the part that the request asks for. Its date is that of `original`, if it is a sidecar. */
export function sendFile(exchange: Exchange, file: StaticFile, original: StaticFile, etag: string | undefined): Reply {
  const { request, responseHeaders: headers } = exchange
  const validators = { etag, modifiedSeconds: original.modifiedSeconds }
  if (original.lastModified) setPrepared(headers, 'Last-Modified', original.lastModified)
  const status = checkConditions(request, validators)
  if (status === 304) {
    headers.deleteWhere(describesBody)
    if (etag) headers.delete('last-modified')
  }
  if (status) return { status }

  const size = file.content?.length ?? file.stats.size
  const range = wantedRange(request, validators)
  const ranges = range ? parseRanges(range, size) : []
  if (typeof ranges === 'string') {
    if (file !== original) headers.delete('content-encoding')
    return refuseRange(headers, ranges === 'outside' ? size : undefined)
  }
  setPrepared(headers, 'Accept-Ranges', 'bytes')
  const head = request.method === 'HEAD'
  const [first] = ranges
  if (!first) {
    setPrepared(headers, 'Content-Length', file.length)
    return { status: 200, body: head ? undefined : (file.content ?? bodyOf(file, [{ start: 0, end: size }])) }
  }
  let pieces: Piece[] = ranges
  if (ranges.length === 1) headers.set('Content-Range', contentRange(first, size))
  else {
    const parts = multipart(ranges, size, headers.get('content-type') ?? '')
    headers.set('Content-Type', parts.type)
    pieces = parts.pieces
  }
  const length = pieces.reduce(
    (sum, piece) => sum + (Buffer.isBuffer(piece) ? piece.length : piece.end - piece.start),
    0,
  )
  headers.set('Content-Length', String(length))
  return { status: 206, body: head ? undefined : bodyOf(file, pieces) }
}

function refuseRange(headers: HeaderMap, size: number | undefined): Reply {
  if (size !== undefined) headers.set('Content-Range', `bytes */${size}`)
  headers.set('Content-Type', 'text/plain; charset=utf-8')
  headers.set('X-Content-Type-Options', 'nosniff')
  return { status: 416, body: size === undefined ? 'The range is malformed.\n' : 'The range lies outside the file.\n' }
}
