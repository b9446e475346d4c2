import type { HeaderMap } from '@caddis/core'
import type { Trip } from '../transport.js'

/** One value for every cookie, or values by the old one with `*` for the rest. An empty value removes the attribute. */
export type CookieRewrite = string | Record<string, string>

export interface Rewrites {
  auto_rewrite?: boolean
  host_rewrite?: string
  protocol_rewrite?: string
  cookie_domain_rewrite?: CookieRewrite
  cookie_path_rewrite?: CookieRewrite
}

const REDIRECTS = new Set([201, 301, 302, 307, 308])

function rewriteLocation(headers: HeaderMap, { dial, exchange }: Trip, rewrites: Rewrites): void {
  const [, scheme = '', host = '', rest = ''] =
    /^(https?):\/\/([^/?#]*)(.*)$/is.exec(headers.get('location') ?? '') ?? []
  const withPort = /:\d+$/.test(host) ? host : `${host}:${scheme.toLowerCase() === 'https' ? 443 : 80}`
  if (withPort.toLowerCase() !== dial.address.toLowerCase()) return
  const newHost = rewrites.host_rewrite || (rewrites.auto_rewrite && exchange?.request.host) || host
  headers.set('Location', `${rewrites.protocol_rewrite || scheme}://${newHost}${rest}`)
}

function rewriteAttribute(cookie: string, attribute: RegExp, rewrite: CookieRewrite | undefined): string {
  if (rewrite === undefined) return cookie
  return cookie.replace(attribute, (whole, prefix: string, old: string) => {
    const value = typeof rewrite === 'string' ? rewrite : Object.hasOwn(rewrite, old) ? rewrite[old] : rewrite['*']
    return value === undefined ? whole : value && prefix + value
  })
}

/** The rewrites that http-proxy skips when its caller takes the response. */
export function rewriteResponse(status: number, headers: HeaderMap, trip: Trip, rewrites: Rewrites): void {
  const { cookie_domain_rewrite: domain, cookie_path_rewrite: path } = rewrites
  if (REDIRECTS.has(status)) rewriteLocation(headers, trip, rewrites)
  if (domain === undefined && path === undefined) return
  const cookies = headers
    .getAll('set-cookie')
    .map((cookie) => rewriteAttribute(cookie, /(;\s*domain=)([^;]+)/i, domain))
    .map((cookie) => rewriteAttribute(cookie, /(;\s*path=)([^;]+)/i, path))
  headers.set('Set-Cookie', cookies)
}
