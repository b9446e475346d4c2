import { type Context, type Handler, HttpError, type JsonObject } from '@caddis/core'
import { HttpServer } from '@caddis/core/host'
import type { TlsApp, TlsTerminator } from '@caddis/tls'
import { DEFAULT_LIMITS, type Endpoint, type Limits, type ListenerWrapper } from '../connections/endpoint.js'
import type { ServerPlan } from './plan.js'
import type { ServerJson } from './schema.js'

/** What a server takes from its app. */
interface Surroundings {
  httpPort: number
  tls?: TlsApp
  metrics?: JsonObject
}

// Caddy allows this much above the configured size, and a small setting works only thanks to it.
const HEADER_SLACK = 4096
// A longer delay overflows Node's timers, which then fire at once.
const LONGEST_TIMER_MS = 2 ** 31 - 2000

/** A configured time: zero or none gives the default, and a negative one no limit. */
export const timeLimit = (ms: number | undefined, otherwise = 0) =>
  Math.min(Math.max(ms || otherwise, 0), LONGEST_TIMER_MS)

function limitsOf(json: ServerJson): Limits {
  const { headerBytes, headerTimeout, idleTimeout, keepAlive } = DEFAULT_LIMITS
  const configured = json.max_header_bytes ?? 0
  const probesOff = (json.keepalive_interval ?? 0) < 0 && !json.keepalive_idle
  return {
    headerBytes: configured > 0 ? Math.min(configured + HEADER_SLACK, 2 ** 30) : headerBytes,
    headerTimeout: timeLimit(json.read_header_timeout, headerTimeout),
    idleTimeout: timeLimit(json.idle_timeout, idleTimeout),
    writeTimeout: timeLimit(json.write_timeout),
    keepAlive: probesOff ? 0 : timeLimit(json.keepalive_idle || json.keepalive_interval, keepAlive),
  }
}

const strictSniHost: Handler = (next) => (exchange) => {
  const { tls } = exchange.connection
  const { hostname } = exchange.request
  if (!tls || tls.serverName.toLowerCase() === hostname.toLowerCase()) return next(exchange)
  exchange.responseHeaders.set('Connection', 'close')
  throw new HttpError(421, `the TLS handshake named "${tls.serverName}", but the request is for "${hostname}"`)
}

function readTimeout(timeoutMs: number): Handler {
  return (next) => (exchange) => {
    const { body } = exchange.request
    if (body) {
      const late = () => body.fail(new HttpError(408, `the body took longer than read_body, ${timeoutMs / 1000}s`))
      const timer = setTimeout(late, timeoutMs).unref()
      exchange.onFinish(() => clearTimeout(timer))
    }
    return next(exchange)
  }
}

/** Provisions a server, and gives what serves each of its addresses. */
export async function provisionEndpoints(
  { name, json, listeners }: ServerPlan,
  context: Context,
  { httpPort, tls, metrics }: Surroundings,
): Promise<Endpoint[]> {
  const { tls_connection_policies: policies = [], listener_wrappers: wrapperJson = [] } = json
  const limits = limitsOf(json)
  const wrappers: ListenerWrapper[] = []
  for (const each of wrapperJson) wrappers.push(await context.load('caddy.listeners', 'wrapper', each))
  const tlsAt = wrapperJson.findIndex(({ wrapper }) => wrapper === 'tls')
  if (tlsAt === 0 || tlsAt !== wrapperJson.findLastIndex(({ wrapper }) => wrapper === 'tls')) {
    const reason = 'the listener wrapper "tls" may be listed once, after the wrappers that come before the handshake'
    throw context.error(reason, ['servers', name, 'listener_wrappers'])
  }

  const terminators = new Map<string, TlsTerminator>()
  const endpoints: Omit<Endpoint, 'server'>[] = []
  for (const { address, protocols } of listeners) {
    const http1 = protocols.includes('h1')
    let terminator: TlsTerminator | undefined
    if (tls && policies.length > 0 && address.port !== httpPort) {
      const alpn = [...(protocols.includes('h2') ? ['h2'] : []), ...(http1 ? ['http/1.1'] : [])]
      const options = { alpn, handshakeTimeoutMs: limits.headerTimeout || undefined }
      terminator = terminators.get(alpn.join()) ?? (await tls.terminator(context, policies, options))
      terminators.set(alpn.join(), terminator)
    }
    const handshake = terminator?.accept.bind(terminator)
    endpoints.push({
      address,
      serverHeader: 'Caddis',
      limits,
      wrappers: handshake ? wrappers.toSpliced(Math.max(tlsAt, 0), 0, handshake) : wrappers,
      secure: terminator !== undefined,
      http1,
      http2: protocols.includes(terminator ? 'h2' : 'h2c') ? await import('node:http2') : undefined,
      admission: terminator ? JSON.stringify(policies.filter((each) => each.client_authentication || each.drop)) : '',
    })
  }

  // Without this check, a client could shake hands for an open site and then ask for one that wants a certificate.
  const strict = json.strict_sni_host ?? [...terminators.values()].some(({ clientAuth }) => clientAuth)
  const bodyTimeout = timeLimit(json.read_timeout)
  const checks = [tls?.challenges, strict && strictSniHost, bodyTimeout > 0 && readTimeout(bodyTimeout)]
  const before: Handler = (routes) => checks.reduceRight((next, check) => (check ? check(next) : next), routes)
  const server = await HttpServer.provision(json, context, { name, metrics, before })
  return endpoints.map((endpoint) => ({ ...endpoint, server }))
}
