import type { HeaderMap } from '@caddis/core'

const HOP_BY_HOP = new Set([
  'alt-svc',
  'connection',
  'keep-alive',
  'proxy-authenticate',
  'proxy-authorization',
  'proxy-connection',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
])
const isHopByHop = (name: string) => HOP_BY_HOP.has(name)

/** The lower-case words of a header that is a list. */
export function tokensOf(headers: HeaderMap, name: string): string[] {
  return headers.getAll(name).flatMap((line) => line.split(',').map((token) => token.trim().toLowerCase()))
}

/** The protocol that a message asks or agrees to switch to, in lower case. */
export function upgradeOf(headers: HeaderMap): string | undefined {
  const protocol = headers.get('upgrade')
  return protocol && tokensOf(headers, 'connection').includes('upgrade') ? protocol.toLowerCase() : undefined
}

/** RFC 9110 §7.6.1: these headers, and those named in Connection, end at this hop. */
export function removeHopByHop(headers: HeaderMap): void {
  for (const line of headers.getAll('connection')) {
    if (line !== 'keep-alive') for (const name of line.split(',')) headers.delete(name.trim())
  }
  headers.deleteWhere(isHopByHop)
}
