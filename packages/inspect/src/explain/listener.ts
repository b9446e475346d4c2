import { type Context, joinHostPort, normalizeIp } from '@caddis/core'
import type { HttpServer } from '@caddis/core/host'
import { objectAt } from '../tree/json.js'
import type { Target } from './target.js'

/** The part of the provisioned `http` app that says who listens where. */
interface Endpoint {
  address: { network: string; host: string; port: number }
  server: HttpServer
  secure: boolean
}

/** The server that takes a connection and the port that it is on, or why there is none. */
export type Listener = { server: HttpServer; port: number } | { refusal: string }

const describe = ({ address: { network, host, port }, secure }: Endpoint) =>
  `${network.startsWith('tcp') ? joinHostPort(host, port) : `${network}/${host}`} (${secure ? 'HTTPS' : 'HTTP'})`

/** Provisions the `http` app, with its automatic HTTPS, and finds the listener that a request would reach. */
export async function findListener(context: Context, { hostname, port, secure }: Target): Promise<Listener> {
  const json = objectAt(context.config.apps).http
  const { endpoints } = json ? await context.app<{ endpoints: Endpoint[] }>('http') : { endpoints: [] }
  const on = (wanted: unknown) => endpoints.filter(({ address }) => address.port === wanted)
  // http_port and https_port are where the standard ports are forwarded to.
  const forwarded = port === 80 ? objectAt(json).http_port : port === 443 ? objectAt(json).https_port : undefined
  const sockets = endpoints.filter(({ address }) => !address.network.startsWith('tcp'))
  const candidates =
    [on(port), on(forwarded)].find((list) => list.length > 0) ?? (sockets.length === endpoints.length ? sockets : [])
  const ip = hostname === 'localhost' ? '127.0.0.1' : normalizeIp(hostname)
  const bound = (hosts: unknown[]) => candidates.find(({ address }) => hosts.includes(address.host))
  const endpoint = bound([ip, hostname]) ?? bound(['', '0.0.0.0', '::']) ?? candidates[0]
  if (!endpoint) {
    const open = endpoints.length > 0 ? `listens on ${endpoints.slice(0, 10).map(describe).join(', ')}` : 'has no site'
    return { refusal: `Nothing listens on port ${port}. The config ${open}.` }
  }
  if (endpoint.secure === secure) return { server: endpoint.server, port: endpoint.address.port }
  const [speaks, use] = secure ? ['plain HTTP', 'http'] : ['HTTPS', 'https']
  return { refusal: `Port ${port} speaks ${speaks}, so the request reaches no route. Use ${use}://.` }
}
