import { connect, isIP, type LookupFunction, type Socket } from 'node:net'
import type { ConnectionOptions } from 'node:tls'
import { messageOf } from '@caddis/core'
import { dialOfUrl } from '../dial.js'
import { timerDelay } from '../timer-delay.js'
import { type Dial, TransportError, type Trip } from '../transport.js'
import { openTunnel } from './network-proxy.js'
import { cancelled, ignore } from './wire.js'

/** The way to a backend. Requests with the same route share connections. */
export interface Route {
  dial: Dial
  /** Present for TLS: the name to send and to verify. */
  tls?: { serverName: string }
  /** A forward proxy to go through. */
  proxy?: URL
  /** When that proxy takes the requests themselves: the origin to put before each path. */
  prefix: string
  proxyAuthorization?: string
  /** The PROXY protocol's header. */
  preamble?: Buffer
}

/** How connections are made. Times are in milliseconds, and zero is no limit. */
export interface DialerOptions {
  dialTimeout: number
  fallbackDelay?: number
  probeInterval?: number
  localAddress?: string
  localPort?: number
  lookup?: LookupFunction
  readTimeout?: number
  writeTimeout?: number
  handshakeTimeout?: number
  /** How often the backend may renegotiate TLS. */
  renegotiations?: number
  tls?: () => Promise<ConnectionOptions>
}

/** Waits for a socket's event, and rejects if it closes first. */
function reached(socket: Socket, event: string): Promise<Socket> {
  return new Promise((resolve, reject) => {
    const closed = () => reject(socket.errored ?? new Error('the connection closed'))
    socket.on('error', reject).once('close', closed)
    socket.once(event, () => resolve(socket.off('close', closed)))
  })
}

/** Ends a connection that makes no progress. Waiting for a client that reads slowly does not count. */
function limitStalls(socket: Socket, readTimeout: number, writeTimeout: number): void {
  let progress = -1
  let since = 0
  const check = () => {
    const moved = socket.bytesRead + socket.bytesWritten - socket.writableLength
    const writing = socket.writableLength > 0 && writeTimeout > 0
    if (moved !== progress || socket.readableLength > 0) [progress, since] = [moved, performance.now()]
    const limit = writing ? writeTimeout : readTimeout
    if (limit <= 0 || performance.now() - since < limit) return
    const reason = `the backend stalled past the ${writing ? 'write' : 'read'}_timeout of ${limit} ms`
    socket.destroy(new TransportError(reason, { timeout: true }))
  }
  const shortest = Math.min(...[readTimeout, writeTimeout].filter((limit) => limit > 0))
  const timer = setInterval(check, timerDelay(Math.max(5, shortest / 10))).unref()
  socket.once('close', () => clearInterval(timer))
}

/** Opens connections to backends. */
export class Dialer {
  readonly #options: DialerOptions

  constructor(options: DialerOptions) {
    this.#options = options
  }

  /** Gives a socket that is ready for HTTP. It rejects with a `TransportError` that is `dialing`. */
  async connect(route: Route, protocols: string[], trip?: Pick<Trip, 'onAbort'>): Promise<Socket> {
    const { dialTimeout, handshakeTimeout = 0, readTimeout = 0, writeTimeout = 0 } = this.#options
    const { dial, proxy, tls, preamble } = route
    let pending: Socket | undefined
    let timer: NodeJS.Timeout | undefined
    let timeout = false
    const limit = (ms: number, name: string) => {
      clearTimeout(timer)
      if (ms <= 0) return
      timer = setTimeout(() => {
        timeout = name === 'tls_timeout'
        pending?.destroy(new Error(`no connection within the ${name} of ${ms} ms`))
      }, timerDelay(ms))
    }
    try {
      const tlsOptions = tls && (await this.#options.tls?.())
      const secure = tls || proxy?.protocol === 'https:' ? (await import('node:tls')).connect : undefined
      const first = proxy ? dialOfUrl(proxy, { 'http:': 80, 'https:': 443 }[proxy.protocol] ?? 1080) : dial
      pending = this.#open(first)
      const connected = reached(pending, 'connect')
      limit(dialTimeout, 'dial_timeout')
      trip?.onAbort(() => pending?.destroy(cancelled()))
      await connected
      if (secure && proxy?.protocol === 'https:') {
        pending = secure({ socket: pending, ...namesOf(first.host) })
        await reached(pending, 'secureConnect')
      }
      if (proxy && route.prefix === '') await openTunnel(pending, proxy, dial)
      if (preamble) pending.write(preamble)
      if (secure && tls) {
        limit(handshakeTimeout, 'tls_timeout')
        pending = secure({ ...tlsOptions, socket: pending, ALPNProtocols: protocols, ...namesOf(tls.serverName) })
        this.#limitRenegotiation(await reached(pending, 'secureConnect'))
      }
      if (readTimeout > 0 || writeTimeout > 0) limitStalls(pending, readTimeout, writeTimeout)
      return pending
    } catch (error) {
      pending?.destroy()
      const cause = error instanceof AggregateError ? error.errors[0] : error
      const refused = cause instanceof Error && Reflect.get(cause, 'code') === 'ECONNREFUSED'
      const reason = `dial ${dial.network} ${dial.address}: ${refused ? 'connect: connection refused' : messageOf(cause)}`
      throw new TransportError(new Error(reason, { cause }), { dialing: true, timeout })
    } finally {
      clearTimeout(timer)
      pending = undefined
    }
  }

  #open({ network, host, port }: Dial): Socket {
    if (network === 'unix') return connect({ path: host.replace(/^@/, '\0') }).on('error', ignore)
    const { fallbackDelay, probeInterval = 30_000, localAddress, localPort, lookup } = this.#options
    const delay = fallbackDelay || 300
    return connect({
      host: host || '127.0.0.1',
      port,
      family: localAddress ? isIP(localAddress) : Number(network.slice(3)),
      noDelay: true,
      keepAlive: probeInterval > 0,
      keepAliveInitialDelay: Math.max(0, probeInterval),
      autoSelectFamily: true,
      autoSelectFamilyAttemptTimeout: delay < 0 ? 2 ** 30 : timerDelay(Math.max(10, delay)),
      localAddress,
      localPort,
      lookup,
    }).on('error', ignore)
  }

  #limitRenegotiation(socket: Socket): void {
    let left = this.#options.renegotiations ?? 0
    socket.on('secure', () => left-- > 0 || socket.destroy(new Error('the backend renegotiated TLS')))
  }
}

/** RFC 6066 §3: an IP address is verified, and is not sent as the server's name. */
function namesOf(name: string): ConnectionOptions {
  return isIP(name) ? { host: name } : { host: name, servername: name }
}
