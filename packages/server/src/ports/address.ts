import { isIP } from 'node:net'
import { type ConfigError, joinHostPort, normalizeIp, parseNetworkAddress } from '@caddis/core'

/** One place that takes connections. */
export interface ListenAddress {
  /** Names it across reloads and processes. */
  key: string
  network: 'tcp' | 'tcp4' | 'tcp6' | 'unix' | 'fd'
  /** A name or an IP address, or empty for every interface; for `unix` the path, and for `fd` the number. */
  host: string
  port: number
  /** The permissions of a unix socket. */
  mode?: number
  /** An error that points at where the config names this address. */
  error(reason: string, hint?: string): ConfigError
}

const NETWORKS = ['tcp', 'tcp4', 'tcp6', 'unix', 'fd'] as const

/** Whether an address is for datagrams, which only HTTP/3 would use. */
export const isDatagram = (text: string) => /^(udp[46]?|unixgram|fdgram)\//i.test(text)

export const isTcp = ({ network }: ListenAddress) => network.startsWith('tcp')

/** An address as a config would write it. */
export function formatAddress({ network, host, port }: Omit<ListenAddress, 'key' | 'error'>): string {
  if (network === 'unix' || network === 'fd') return `${network}/${host}`
  return `${network === 'tcp' ? '' : `${network}/`}${joinHostPort(host, port)}`
}

/** Reads an address into one entry for each port of its range. `owner` tells apart those that ask for any free port. */
export function listenAddresses(text: string, owner: string, error: ListenAddress['error']): ListenAddress[] {
  let parsed: ReturnType<typeof parseNetworkAddress>
  try {
    parsed = parseNetworkAddress(text)
  } catch (cause) {
    throw error((cause as Error).message)
  }
  const network = NETWORKS.find((name) => name === parsed.network)
  if (!network) throw error(`cannot listen on the network "${parsed.network}"`, `Use one of: ${NETWORKS.join(', ')}.`)
  if (network === 'fd' && !/^\d+$/.test(parsed.host)) throw error(`"${parsed.host}" is not a file descriptor's number`)
  if (network === 'fd') return [{ key: `fd/${parsed.host}`, network, host: parsed.host, port: 0, error }]
  if (network === 'unix') {
    const [host = '', bits = '0200'] = parsed.host.split('|', 2)
    const mode = /^[0-7]{1,4}$/.test(bits) ? Number.parseInt(bits, 8) : 0
    if (!(mode & 0o200)) throw error(`"${bits}" is not an octal mode that lets the socket's owner write, such as 0220`)
    return [{ key: `unix/${host}`, network, host, port: 0, mode, error }]
  }
  const ip = normalizeIp(parsed.host)
  // As in Go, either spelling of "any address" means both IP versions unless the network names one.
  const host = ip === '0.0.0.0' || ip === '::' ? '' : parsed.host
  return Array.from({ length: parsed.endPort - parsed.startPort + 1 }, (_, i) => {
    const place = { network, host, port: parsed.startPort + i }
    return { ...place, key: formatAddress(place) + (place.port === 0 ? ` ${owner}` : ''), error }
  })
}

/** The address with an IP address in place of a host name. Of several, the first of IPv4 counts, as in Caddy. */
export async function resolveHost(address: ListenAddress): Promise<ListenAddress> {
  const { host, network } = address
  if (!isTcp(address) || host === '') return address
  if (isIP(host)) return { ...address, network: 'tcp', host: host.includes('%') ? host : (normalizeIp(host) ?? host) }
  if (host === 'localhost') return { ...address, network: 'tcp', host: network === 'tcp6' ? '::1' : '127.0.0.1' }
  const { lookup } = await import('node:dns/promises')
  const found = await lookup(host, { all: true, family: Number(network.slice(3)) }).catch(() => [])
  const best = found.find(({ family }) => family === 4) ?? found[0]
  if (!best) throw address.error(`cannot listen on ${formatAddress(address)}: "${host}" has no IP address`)
  return { ...address, network: 'tcp', host: best.address }
}

/** Whether a resolved address takes connections that were made to this IP address. */
export function takesIp({ network, host }: ListenAddress, ip: string): boolean {
  if (host !== '') return host === ip
  return network === 'tcp' || (network === 'tcp6') === ip.includes(':')
}

/** Whether a socket bound to `wide` also gets the connections for `narrow`. Both are resolved. */
export function covers(wide: ListenAddress, narrow: ListenAddress): boolean {
  if (!isTcp(wide) || !isTcp(narrow) || wide.port === 0) return wide.key === narrow.key
  if (wide.port !== narrow.port) return false
  if (narrow.host !== '') return takesIp(wide, narrow.host)
  return wide.host === '' && (wide.network === 'tcp' || wide.network === narrow.network)
}

/** Lower for an address that takes more. */
export const narrowness = ({ network, host }: ListenAddress) => (host !== '' ? 2 : network === 'tcp' ? 0 : 1)
