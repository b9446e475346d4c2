import { joinHostPort, parseNetworkAddress } from '@caddis/core'
import type { Dial } from './transport.js'

/** A TCP address. */
export function dialTo(host: string, port: number, network = 'tcp'): Dial {
  return { network, host, port, address: joinHostPort(host, port) }
}

/** Reads an upstream's `dial`, with its placeholders filled in. It throws unless that names one socket. */
export function parseDial(text: string): Dial {
  const { network, host, startPort, endPort } = parseNetworkAddress(text)
  if (network === 'unix') return { network, host, port: 0, address: host }
  if (!/^tcp[46]?$/.test(network)) throw new Error(`the upstream "${text}" is on neither tcp nor unix`)
  if (startPort !== endPort) throw new Error(`the upstream "${text}" names a range of ports, and must name one`)
  return dialTo(host, startPort, network)
}

/** Where a URL leads. */
export function dialOfUrl(url: URL, defaultPort = url.protocol === 'https:' ? 443 : 80): Dial {
  return dialTo(url.hostname.replace(/^\[|\]$/g, ''), Number(url.port || defaultPort))
}

/** The `Host` header that names an upstream. */
export const hostOf = (dial: Dial): string => (dial.network === 'unix' ? 'localhost' : dial.address)
