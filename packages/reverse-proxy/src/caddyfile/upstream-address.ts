import { joinHostPort, parseNetworkAddress, splitHostPort, splitNetworkAddress } from '@caddis/core'

/** An upstream as a Caddyfile writes it: its scheme, if any, and the `dial` of each port in its range. */
export interface WrittenUpstream {
  scheme: string
  dials: string[]
}

const DEFAULT_PORTS = new Map([
  ['http', '80'],
  ['h2c', '80'],
  ['https', '443'],
])

function splitUrl(text: string): { scheme: string; host: string; port: string } {
  if (text.includes('{')) throw new Error('an address with a scheme cannot hold placeholders; leave the scheme out')
  const [, written = '', authority = '', rest = ''] = /^(.*?):\/\/(?:[^/?#]*@)?([^/?#]*)(.*)$/s.exec(text) ?? []
  const scheme = written.toLowerCase()
  if (!/^[?#]*$/.test(rest)) {
    throw new Error('an upstream has only a scheme, a host and a port; change the path with rewrite')
  }
  const defaultPort = DEFAULT_PORTS.get(scheme)
  if (scheme === 'ws' || scheme === 'wss') {
    throw new Error(`write ${scheme === 'ws' ? 'http' : 'https'}://, which also carries WebSockets`)
  }
  if (!defaultPort) throw new Error(`the scheme ${scheme}:// is none of http://, https:// and h2c://`)
  const { host, port } = splitHostPort(authority) ?? { host: authority.replace(/^\[|\]$/g, ''), port: '' }
  if (!/^(\d+(-\d+)?)?$/.test(port)) throw new Error(`"${port}" is not a port`)
  if (port === (scheme === 'https' ? '80' : '443')) throw new Error(`the port ${port} contradicts ${scheme}://`)
  return { scheme, host, port: port || defaultPort }
}

/** Reads an upstream's address. It throws for one that is malformed. */
export function parseUpstreamAddress(text: string): WrittenUpstream {
  const {
    scheme = '',
    network = '',
    host,
    port,
  }: Record<string, string> & { host: string; port: string } = text.includes('://')
    ? splitUrl(text)
    : splitNetworkAddress(text)
  if (network === 'unix+h2c') return { scheme: 'h2c', dials: [`unix/${host}`] }
  if (/^(unix|fd)/.test(network)) return { scheme, dials: [`${network}/${host}`] }
  const prefix = network && `${network}/`
  // A lone placeholder may bring its own port.
  if (port === '' && host.includes('{')) return { scheme, dials: [prefix + host] }
  if (port === '' || port.includes('{')) return { scheme, dials: [prefix + joinHostPort(host, port || '80')] }
  const { startPort, endPort } = parseNetworkAddress(joinHostPort(host, port))
  if (!port.includes('-')) return { scheme, dials: [prefix + joinHostPort(host, port)] }
  return { scheme, dials: Array.from({ length: endPort - startPort + 1 }, (_, i) => joinHostPort(host, startPort + i)) }
}
