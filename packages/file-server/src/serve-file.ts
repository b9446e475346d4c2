import type { Stats } from 'node:fs'
import { type Context, type Exchange, HttpError, type Reply } from '@caddis/core'
import { negotiateEncodings } from '@caddis/encode'
import type * as v from 'valibot'
import type { FileServer } from './config.js'
import { loadFile, type StaticFile } from './file-cache.js'
import { loadMediaTypes } from './media-types.js'
import type { Precompressed } from './precompressed.js'
import { fileError, findFile } from './root.js'
import { sendFile, setPrepared } from './send-file.js'

/** Answers with the regular file that a request has led to. */
export type ServeFile = (exchange: Exchange, path: string, stats: Stats) => Reply

function load(path: string, stats: Stats): StaticFile {
  try {
    return loadFile(path, stats)
  } catch (error) {
    throw fileError(error)
  }
}

function loadSidecar(path: string): StaticFile | undefined {
  const stats = findFile(path)
  try {
    return stats?.isFile() ? loadFile(path, stats) : undefined
  } catch {
    return undefined
  }
}

export async function compileServeFile(config: v.InferOutput<typeof FileServer>, context: Context): Promise<ServeFile> {
  const typeOf = await loadMediaTypes()
  const formats = await context.loadEach<Precompressed>('http.precompressed', config.precompressed ?? {})
  const accepted = formats.size > 0 ? negotiateEncodings(formats, config.precompressed_order ?? []) : undefined
  const etagSuffixes = config.etag_file_extensions ?? []
  const statusText = config.status_code ? context.text(config.status_code) : undefined

  const encodedForm = (exchange: Exchange, path: string): StaticFile | undefined => {
    for (const [name, { suffix }] of accepted?.(exchange.request.headers) ?? []) {
      const sidecar = loadSidecar(path + suffix)
      if (!sidecar) continue
      exchange.responseHeaders.set('Content-Encoding', name)
      return sidecar
    }
    return undefined
  }
  const storedEtag = (path: string): string | undefined => {
    for (const suffix of etagSuffixes) {
      const content = loadSidecar(path + suffix)?.content
      if (content) return content.toString().replace(/[\r\n]/g, '')
    }
    return undefined
  }
  const statusOf = (exchange: Exchange): number | undefined => {
    if (!statusText) return exchange.error?.status
    const text = statusText(exchange)
    if (!/^[2-9]\d\d$/.test(text)) throw new HttpError(500, `file_server: "${text}" is not a status code`)
    return Number(text)
  }

  return (exchange, path, stats) => {
    const { request, responseHeaders: headers } = exchange
    headers.addRaw('Vary', 'Accept-Encoding')
    // An error page is shown whatever the method was.
    if (request.method !== 'GET' && request.method !== 'HEAD' && !exchange.error) {
      headers.addRaw('Allow', 'GET, HEAD')
      throw new HttpError(405)
    }
    const original = load(path, stats)
    const file = (accepted && encodedForm(exchange, path)) ?? original
    let etag = headers.get('etag')
    if (!etag) {
      const stored = storedEtag(file.path)
      etag = stored || file.etag
      if (stored) headers.set('Etag', stored)
      else if (etag) setPrepared(headers, 'Etag', etag)
    }
    if (!headers.get('content-type')) {
      const type = typeOf(path)
      if (type) setPrepared(headers, 'Content-Type', type)
    }
    try {
      const status = statusOf(exchange)
      const reply = sendFile(exchange, file, original, etag)
      if (status) reply.status = status
      // A guess from the content could turn an upload into a page.
      reply.untyped = true
      return reply
    } catch (error) {
      // Whatever answers the error is not compressed.
      if (file !== original) headers.delete('content-encoding')
      throw error
    }
  }
}
