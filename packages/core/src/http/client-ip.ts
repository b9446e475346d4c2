import { normalizeIp } from '../values/ip.js'
import { splitHostPort } from '../values/url.js'
import type { Exchange } from './exchange.js'

/** Tells whether an address belongs to a trusted proxy: what an `http.ip_sources.*` module provisions. */
export type IpSource = (address: string) => boolean

export interface TrustOptions {
  isTrusted?: IpSource
  trustUnix: boolean
  /** Read each header from the right, skipping trusted hops, since the left end is whatever the client sent. */
  strict: boolean
  headers: readonly string[]
}

/** The client's address when the peer is a trusted proxy, and otherwise undefined. */
export function clientBehindProxy({ connection, request }: Exchange, options: TrustOptions): string | undefined {
  const { isTrusted, trustUnix, strict, headers } = options
  const peer = connection.remoteAddress.replace(/%.*/, '')
  if (!(peer === '@' ? trustUnix : isTrusted?.(peer))) return undefined
  for (const name of headers) {
    const hops = request.headers.getAll(name).join(',').split(',')
    for (const hop of strict ? hops.reverse() : hops) {
      const address = normalizeIp(splitHostPort(hop.trim())?.host ?? hop.trim())
      if (address && !(strict && isTrusted?.(address))) return address
    }
  }
  return peer
}
