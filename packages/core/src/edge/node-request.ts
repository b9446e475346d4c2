import type { IncomingMessage } from 'node:http'
import type { Http2ServerRequest } from 'node:http2'
import { HttpError } from '../http/http-error.js'
import type { RequestInit } from '../http/request.js'
import { RequestBody } from '../http/request-body.js'

export type NodeRequest = IncomingMessage | Http2ServerRequest

// RFC 3986 §3.2.2, which is also what Go lets through.
const HOST = /^[\w\-.~!$&'()*+,;=:%[\]]*$/
const ABSOLUTE_TARGET = /^https?:\/\/(?:[^/?@]*@)?([^/?]*)(.*)$/i
const LINGER_MS = 5000

/** Reads Node's request. It throws a 400 for one that Caddy would not route. */
export function readRequest(req: NodeRequest, beforeFirstRead?: () => void): RequestInit {
  const { headers } = req
  const http2 = req.httpVersionMajor === 2
  let target = req.url ?? ''
  let host = (http2 ? (req as Http2ServerRequest).authority : headers.host) ?? ''
  if (target[0] !== '/' && target !== '*') {
    const absolute = ABSOLUTE_TARGET.exec(target)
    if (absolute) [host, target] = [absolute[1] ?? '', absolute[2] ?? '']
    else if (req.method === 'CONNECT') [host, target] = [target || host, '']
    else throw new HttpError(400, 'the request target is not a path')
  }
  // HTTP/2 lets bytes through that are no part of a URL.
  if (http2 && /[^!-~]/.test(target)) target = target.replace(/[^!-~]/g, escapeByte)
  if (!HOST.test(host)) throw new HttpError(400, 'malformed Host header')
  if (!http2 && namesHostTwice(req.rawHeaders)) throw new HttpError(400, 'more than one Host header')
  const length = headers['content-length'] === undefined ? undefined : Number(headers['content-length'])
  const framed = http2
    ? !(req as Http2ServerRequest).stream.endAfterHeaders
    : headers['transfer-encoding'] !== undefined
  return {
    method: req.method ?? 'GET',
    target,
    host,
    protocol: req.httpVersion === '1.1' ? 'HTTP/1.1' : `HTTP/${req.httpVersion}`,
    headers: withoutUnderscores(http2 ? withOneCookieLine(req) : req.rawHeaders),
    body: (length === undefined ? framed : length > 0) ? new RequestBody(req, length, beforeFirstRead) : undefined,
  }
}

/** RFC 9112 §3.2 has such a request refused. Node keeps the first, and a cache in front may go by the last. */
function namesHostTwice(raw: readonly string[]): boolean {
  let count = 0
  for (let i = 0; i < raw.length; i += 2) if (raw[i]?.length === 4 && raw[i]?.toLowerCase() === 'host') count++
  return count > 1
}

/** CGI backends cannot tell `X_User` from `X-User`, so a client could forge a header that the config sets. */
export function withoutUnderscores(raw: readonly string[]): readonly string[] {
  for (let i = 0; i < raw.length; i += 2) {
    if (raw[i]?.includes('_')) return raw.filter((_part, at) => !raw[at - (at % 2)]?.includes('_'))
  }
  return raw
}

const escapeByte = (char: string) => `%${char.charCodeAt(0).toString(16).toUpperCase().padStart(2, '0')}`

/** RFC 9113 §8.2.3: cookies sent as separate fields are joined before they go anywhere else. */
function withOneCookieLine({ headers: { cookie }, rawHeaders }: NodeRequest): readonly string[] {
  if (!cookie?.includes('; ')) return rawHeaders
  return [...rawHeaders.filter((_part, i) => rawHeaders[i - (i % 2)] !== 'cookie'), 'cookie', cookie]
}

/** Throws away the rest of a body that nobody wants, for a while: closing at once could lose the response. */
export function drainBody(req: NodeRequest, body: RequestBody): void {
  body.detach()
  req.resume()
  if (req.complete || req.destroyed) return
  const timer = setTimeout(() => ('stream' in req ? req.stream.close() : req.destroy()), LINGER_MS).unref()
  req.once('end', () => clearTimeout(timer)).once('close', () => clearTimeout(timer))
}
