import { type Context, compileIpRanges, type Exchange, type HeaderMap, HttpError, type HttpRequest } from '@caddis/core'
import { compileRequestHeaderOperations } from '@caddis/headers'
import { compileRewrite } from '@caddis/rewrite'
import type { ProxyConfig } from './config.js'
import { hostOf } from './dial.js'
import { removeHopByHop, tokensOf, upgradeOf } from './hop-by-hop.js'
import { spellOutPragma } from './pragma.js'
import type { Dial } from './transport.js'

const isForwarded = (name: string) =>
  name === 'x-forwarded-for' || name === 'x-forwarded-proto' || name === 'x-forwarded-host'

function setForwarded(headers: HeaderMap, exchange: Exchange, trusted: boolean): void {
  const { remoteAddress } = exchange.connection
  const zone = remoteAddress.indexOf('%')
  const peer = zone < 0 ? remoteAddress : remoteAddress.slice(0, zone)
  const { host } = exchange.request
  if (!trusted) {
    headers.deleteWhere(isForwarded)
    // A peer on a unix socket has no address to pass on.
    if (peer === '@') return
    headers.addRaw('X-Forwarded-For', peer)
    headers.addRaw('X-Forwarded-Proto', exchange.scheme)
    headers.add('X-Forwarded-Host', host)
    return
  }
  const chain = [...headers.getAll('x-forwarded-for'), peer].filter((hop) => hop !== '' && hop !== '@')
  headers.set('X-Forwarded-For', chain.length > 0 ? chain.join(', ') : [])
  headers.set('X-Forwarded-Proto', headers.getAll('x-forwarded-proto').at(-1) || exchange.scheme)
  headers.set('X-Forwarded-Host', headers.getAll('x-forwarded-host').at(-1) || host)
}

/** Makes the request that goes to backends, and leaves the exchange's own as it is. */
export interface Outgoing {
  /** What all attempts share. */
  prepare(exchange: Exchange): HttpRequest
  /** Finishes a request for one upstream. `length` is what the client declared: a chunked body stays chunked. */
  address(request: HttpRequest, dial: Dial, length: number | undefined, exchange: Exchange): void
}

export async function compileOutgoing(config: ProxyConfig, tls: boolean, context: Context): Promise<Outgoing> {
  const rewrite = config.rewrite && (await compileRewrite(config.rewrite, context))
  const dropsBody = /^(GET|HEAD)$/i.test(config.rewrite?.method ?? '')
  const edit = config.headers?.request && (await compileRequestHeaderOperations(config.headers.request, context))
  const isTrusted = config.trusted_proxies?.length ? compileIpRanges(config.trusted_proxies) : undefined
  return {
    prepare(exchange) {
      const request = exchange.request.clone()
      rewrite?.(request, exchange)
      if (dropsBody) request.body = undefined
      if (request.body?.replayable === false) {
        throw new HttpError(502, 'the request body is spent; to send it again, hold it with request_buffers')
      }
      const { headers, protocol } = request
      const upgrade = upgradeOf(headers)
      const takesTrailers = headers.has('te') && tokensOf(headers, 'te').includes('trailers')
      removeHopByHop(headers)
      if (protocol !== 'HTTP/2.0') spellOutPragma(headers)
      if (takesTrailers) headers.addRaw('TE', 'trailers')
      if (upgrade) {
        headers.addRaw('Connection', 'Upgrade')
        headers.add('Upgrade', upgrade)
      }
      setForwarded(
        headers,
        exchange,
        exchange.trustedProxy || (isTrusted?.(exchange.connection.remoteAddress) ?? false),
      )
      headers.addRaw('Via', protocol === 'HTTP/1.1' ? '1.1 Caddis' : `${protocol.slice(5)} Caddis`)
      return request
    },
    address(request, dial, length, exchange) {
      if (tls) request.host = hostOf(dial)
      const { headers } = request
      edit?.(request, exchange)
      if (headers.get('user-agent') === '') headers.delete('user-agent')
      request.host ||= hostOf(dial)
      headers.delete('content-length')
      if (request.body && length !== undefined) headers.addRaw('Content-Length', String(length))
    },
  }
}
