import { splitHostPort } from './url.js'

/** An address to listen on or dial, in Caddy's form `network/host:port`. */
export interface NetworkAddress {
  /** `tcp` unless the text names another, such as `tcp6`, `unix` or `fd`. */
  network: string
  /** A name or an IP address; for `unix` the path, and for `fd` the number. */
  host: string
  /** Zero when there is no port. */
  startPort: number
  endPort: number
}

/** Splits `network/host:port` into its three texts, each of which may be empty or hold placeholders. */
export function splitNetworkAddress(text: string): { network: string; host: string; port: string } {
  const slash = text.indexOf('/')
  const network = slash < 0 ? '' : text.slice(0, slash).trim().toLowerCase()
  const rest = text.slice(slash + 1)
  if (/^(unix|fd)/.test(network)) return { network, host: rest, port: '' }
  return { network, ...(splitHostPort(rest) ?? { host: rest.replace(/^\[|\]$/g, ''), port: '' }) }
}

/** Reads an address whose port may be a range. It throws when the port is malformed. */
export function parseNetworkAddress(text: string, defaultPort = 0): NetworkAddress {
  const { network, host, port } = splitNetworkAddress(text)
  const [, start, end = start] = /^(\d+)(?:-(\d+))?$/.exec(port || String(defaultPort)) ?? []
  const [startPort, endPort] = [Number(start), Number(end)]
  if (!(startPort <= endPort && endPort <= 65_535)) {
    throw new Error(`"${port}" in the address "${text}" is not a port or a range of ports from 0 to 65535`)
  }
  return { network: network || 'tcp', host, startPort, endPort }
}
