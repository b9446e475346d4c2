import { isIP, type LookupFunction } from 'node:net'
import { pipeline, Readable } from 'node:stream'
import { type Context, defineModule, isStream, messageOf, parseNetworkAddress } from '@caddis/core'
import type * as v from 'valibot'
import { createResolver, resolveAddresses } from '../resolver.js'
import { timerDelay } from '../timer-delay.js'
import type { Transport, Trip, UpstreamResponse } from '../transport.js'
import { loadBackendTls } from './backend-tls.js'
import { Dialer, type Route } from './dialer.js'
import { HttpTransportConfig, parseHttpTransport } from './http-config.js'
import { type NetworkProxy, proxyAuthorizationOf, proxyFromEnvironment, urlProxy } from './network-proxy.js'
import { Pool, type PoolOptions } from './pool.js'
import { proxyProtocolHeader } from './proxy-protocol.js'
import { ignore } from './wire.js'

type Config = v.InferOutput<typeof HttpTransportConfig>

const USUAL_IDLE_PER_HOST = 32
const TRIM_EVERY_MS = 1000
const RENEGOTIATIONS = { '': 0, never: 0, once: 1, freely: Number.POSITIVE_INFINITY }

const limitOf = (value = 0) => (value > 0 ? value : Number.POSITIVE_INFINITY)

async function loadDialer(config: Config, context: Context): Promise<Dialer> {
  const local = config.local_address ? parseNetworkAddress(context.expand(config.local_address)) : undefined
  if (local && !isIP(local.host)) throw context.error('local_address must be an IP address', ['local_address'])
  const resolver = config.resolver?.addresses?.length ? await createResolver(config.resolver, context) : undefined
  const lookup: LookupFunction | undefined =
    resolver &&
    ((name, { family, all }, found) =>
      resolveAddresses(resolver, name, Number(family ?? 0)).then(
        (addresses) => found(null, all ? addresses : (addresses[0]?.address ?? ''), addresses[0]?.family),
        (error) => found(error, ''),
      ))
  return new Dialer({
    dialTimeout: config.dial_timeout || 3000,
    fallbackDelay: config.dial_fallback_delay,
    probeInterval: config.keep_alive?.probe_interval || undefined,
    localAddress: local?.host,
    localPort: local?.startPort || undefined,
    lookup,
    readTimeout: config.read_timeout,
    writeTimeout: config.write_timeout,
    handshakeTimeout: config.tls?.handshake_timeout,
    renegotiations: RENEGOTIATIONS[config.tls?.renegotiation ?? ''],
    tls: config.tls && (await loadBackendTls(config.tls, context)),
  })
}

function protocolsOf(config: Config, context: Context): PoolOptions['protocols'] {
  if (config.versions?.includes('3')) context.warn('HTTP/3 is not supported, so other versions are used', ['versions'])
  const chosen = (config.versions ?? []).filter((version) => version !== '3')
  const versions = chosen.length > 0 ? chosen : ['1.1', '2']
  const http2 = versions.includes('2') || versions.includes('h2c')
  return { tls: http2 ? ['h2', 'http/1.1'] : ['http/1.1'], plain: versions.includes('h2c') ? ['h2'] : ['http/1.1'] }
}

async function loadNetworkProxy(config: Config, context: Context): Promise<NetworkProxy | undefined> {
  if (config.network_proxy) return context.load<NetworkProxy>('caddy.network_proxy', 'from', config.network_proxy)
  if (config.forward_proxy_url) return urlProxy.provision({ url: config.forward_proxy_url }, context)
  try {
    return proxyFromEnvironment()
  } catch (error) {
    context.warn(`HTTP_PROXY, HTTPS_PROXY and NO_PROXY are not used: ${messageOf(error)}`)
    return undefined
  }
}

/** The client did not ask for gzip, so it must not get it. */
async function gunzipped(response: UpstreamResponse): Promise<UpstreamResponse> {
  const { createGunzip } = await import('node:zlib')
  const { body = '', headers } = response
  headers.delete('content-encoding')
  headers.delete('content-length')
  response.body = pipeline(isStream(body) ? body : Readable.from([body]), createGunzip(), ignore)
  return response
}

const decoded = (response: UpstreamResponse) =>
  response.body && response.status !== 101 && response.headers.get('content-encoding')?.toLowerCase() === 'gzip'
    ? gunzipped(response)
    : response

export const httpTransport = defineModule({
  id: 'http.reverse_proxy.transport.http',
  description: 'Speaks HTTP/1.1 (on undici), HTTP/2 and h2c to backends, over pooled connections.',
  schema: HttpTransportConfig,
  fromCaddyfile: parseHttpTransport,
  async provision(config, context): Promise<Transport> {
    const { tls, keep_alive: keepAlive = {}, proxy_protocol: proxyProtocol, compression = true } = config
    const tuning = (['read_buffer_size', 'write_buffer_size'] as const).filter((key) => config[key])
    if (tuning.length > 0) context.warn(`${tuning.join(' and ')} only tune Go, and have no effect`, tuning.slice(0, 1))
    const pools = new Map<string, Pool>()
    const idleInAll = () => [...pools.values()].reduce((sum, pool) => sum + pool.idle.length, 0)
    const mostIdlePerHost = limitOf(keepAlive.max_idle_conns_per_host)
    const options: PoolOptions = {
      dialer: await loadDialer(config, context),
      protocols: protocolsOf(config, context),
      keepAlive: keepAlive.enabled ?? true,
      idleTimeout: timerDelay(limitOf(keepAlive.idle_timeout || 120_000)),
      responseHeaderTimeout: timerDelay(config.response_header_timeout ?? 0),
      expectContinueTimeout: timerDelay(config.expect_continue_timeout ?? 0),
      maxHeaderSize: Math.min(limitOf(config.max_response_header_size || 10 * 1024 * 1024), 2 ** 30),
      maxConnections: limitOf(config.max_conns_per_host),
      mayIdle: (idle) =>
        idle < mostIdlePerHost && (!keepAlive.max_idle_conns || idleInAll() < keepAlive.max_idle_conns),
    }
    const proxyFor = await loadNetworkProxy(config, context)
    const serverName = tls?.server_name ? context.text(tls.server_name) : undefined
    const fixedServerName = context.expand(tls?.server_name ?? '')
    const plainPorts = tls?.except_ports?.map(Number) ?? []

    // Responses end in bursts, so the usual limit on idle connections only closes those that stay idle.
    let trimming: NodeJS.Timeout | undefined
    const trim = () => {
      for (const [key, pool] of pools) {
        if (pool.empty) pools.delete(key)
        else pool.trim(keepAlive.max_idle_conns_per_host || USUAL_IDLE_PER_HOST)
      }
      if (pools.size > 0) return
      clearInterval(trimming)
      trimming = undefined
    }
    // The first request need not wait for the library.
    context.onStart(() => {
      if (context.cluster?.role !== 'primary') import('undici').catch(ignore)
    })
    context.onClose(() => {
      clearInterval(trimming)
      for (const pool of pools.values()) pool.close()
    })

    function poolFor(trip: Trip): Pool {
      const { dial, exchange } = trip
      const secure = trip.tls ?? (tls !== undefined && !plainPorts.includes(dial.port))
      const unnamed = dial.network === 'unix' || dial.host === '' ? 'localhost' : dial.host
      const name = secure ? (exchange ? serverName?.(exchange) : fixedServerName) || unnamed : ''
      const preamble = proxyProtocol ? proxyProtocolHeader(proxyProtocol, exchange) : undefined
      const plain = dial.network === 'tcp' && !secure && !preamble
      const key = plain ? dial.address : `${dial.network}/${dial.address}\n${name}\n${preamble?.toString('hex')}`
      const known = pools.get(key)
      if (known) return known
      const proxy = dial.network === 'unix' ? undefined : proxyFor?.(dial, secure)
      const route: Route = { dial, tls: secure ? { serverName: name } : undefined, proxy, prefix: '', preamble }
      if (proxy?.protocol.startsWith('http') && !secure && !preamble && options.protocols.plain[0] !== 'h2') {
        route.prefix = `http://${dial.address}`
        route.proxyAuthorization = proxyAuthorizationOf(proxy)
      }
      const pool = new Pool(route, options)
      pools.set(key, pool)
      trimming ??= setInterval(trim, TRIM_EVERY_MS).unref()
      return pool
    }

    return {
      tls: tls !== undefined,
      roundTrip(trip) {
        const { headers, method } = trip.request
        if (!compression || headers.get('accept-encoding') || method === 'HEAD' || headers.has('range')) {
          return poolFor(trip).send(trip)
        }
        headers.delete('accept-encoding')
        headers.addRaw('Accept-Encoding', 'gzip')
        return poolFor(trip).send(trip, decoded)
      },
    }
  },
})
