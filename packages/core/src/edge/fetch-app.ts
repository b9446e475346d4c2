import { Readable } from 'node:stream'
import type { ReadableStream as NodeWebStream } from 'node:stream/web'
import { type Awaitable, type Handle, UNHANDLED } from '../http/contracts.js'
import type { HeaderMap } from '../http/header-map.js'

export function toHeaders({ raw }: HeaderMap): Headers {
  const headers = new Headers()
  for (let i = 0; i < raw.length; i += 2) headers.append(raw[i] as string, raw[i + 1] as string)
  return headers
}

/** Ends a chain in an app that takes a standard `Request`. The app is asked once at most. */
export function fetchFallback(app: (request: Request) => Awaitable<Response>, original: Request): Handle {
  let asked = false
  return async (exchange) => {
    if (asked) return UNHANDLED
    asked = true
    const { method, host, uri, headers, body } = exchange.request
    if (body?.failure) throw body.failure
    const sent = body && method !== 'GET' && method !== 'HEAD' ? Readable.toWeb(body.stream()) : undefined
    const fields = toHeaders(headers)
    fields.set('host', host)
    // The routes never saw these, and the app may have a use for them.
    for (const [name, value] of original.headers) {
      if (name.includes('_') && !fields.has(name) && !fields.has(name.replaceAll('_', '-'))) fields.set(name, value)
    }
    const init = { method, headers: fields, body: sent as ReadableStream, duplex: 'half', signal: exchange.signal }
    const response = await app(new Request(`${exchange.scheme}://${host}${uri}`, init as RequestInit))
    const { responseHeaders } = exchange
    responseHeaders.deleteWhere((name) => name !== 'set-cookie' && response.headers.has(name))
    for (const [name, value] of response.headers) responseHeaders.addRaw(name, value)
    const stream = response.body ? Readable.fromWeb(response.body as NodeWebStream) : undefined
    return { status: response.status, body: stream }
  }
}
