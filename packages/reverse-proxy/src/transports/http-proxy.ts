import { Agent, type ClientRequest, type ClientRequestArgs, IncomingMessage, ServerResponse } from 'node:http'
import { Socket } from 'node:net'
import type { Duplex } from 'node:stream'
import util from 'node:util'
import { defineModule, HeaderMap } from '@caddis/core'
import type HttpProxy from 'http-proxy'
import { dialTo, hostOf, parseDial } from '../dial.js'
import { followRedirects } from '../redirects.js'
import { timerDelay } from '../timer-delay.js'
import { type Transport, TransportError, type Trip, type UpstreamResponse } from '../transport.js'
import { Dialer } from './dialer.js'
import { HttpProxyConfig, parseHttpProxyTransport } from './http-proxy-config.js'
import { rewriteResponse } from './http-proxy-rewrites.js'
import { runNodeRequest } from './node-request.js'
import { failureOf, ignore, mayResend, targetOf } from './wire.js'

let library: Promise<typeof HttpProxy> | undefined

/** http-proxy keeps `util._extend`, which warns when called, so it is handed the equivalent while it loads. */
async function importLibrary(): Promise<typeof HttpProxy> {
  const original = Reflect.get(util, '_extend')
  Reflect.set(util, '_extend', (target: object, source: object) => Object.assign(target, source))
  try {
    return (await import('http-proxy')).default
  } finally {
    Reflect.set(util, '_extend', original)
  }
}

/** Pools connections that the dialer makes, so that a failure to connect is known as one. */
function agentOn(dialer: Dialer, tls: boolean, keepAlive: boolean): Agent {
  const createConnection = (
    { host, port, socketPath }: ClientRequestArgs,
    connected: (error: Error | null, socket?: Duplex) => void,
  ) => {
    const dial = socketPath ? parseDial(`unix/${socketPath}`) : dialTo(host ?? '', Number(port))
    const route = { dial, prefix: '', tls: tls ? { serverName: socketPath ? 'localhost' : dial.host } : undefined }
    dialer.connect(route, ['http/1.1']).then((socket) => connected(null, socket), connected)
  }
  return Object.assign(new Agent({ keepAlive, timeout: keepAlive ? 120_000 : undefined }), { createConnection })
}

/** The request as http-proxy and the hooks read it. The body goes its own way, so that it can be sent again. */
function standInFor({ request, exchange }: Trip, socket: Socket): IncomingMessage {
  const req = new IncomingMessage(socket)
  const headers: Record<string, string> = { host: request.host }
  const { raw } = request.headers
  for (let i = 0; i < raw.length; i += 2) {
    const name = (raw[i] as string).toLowerCase()
    if (name === 'expect' || name === 'transfer-encoding') continue
    const earlier = Object.hasOwn(headers, name) ? `${headers[name]}${name === 'cookie' ? ';' : ','} ` : ''
    headers[name] = earlier + raw[i + 1]
  }
  const httpVersion = exchange?.request.protocol.slice(5) ?? '1.1'
  return Object.assign(req, { method: request.method, url: targetOf(request), headers, httpVersion })
}

/** http-proxy merges slashes in the path, and declares a chunked DELETE empty. */
function repair(outgoing: ClientRequest, { request }: Trip, url: string): void {
  outgoing.path = url
  if (!request.body || request.headers.has('content-length')) return
  outgoing.removeHeader('content-length')
  outgoing.setHeader('transfer-encoding', 'chunked')
}

function headersAfterHooks(message: IncomingMessage, res: ServerResponse): HeaderMap {
  const headers = new HeaderMap()
  for (const [name, values = []] of Object.entries({ ...res.getHeaders(), ...message.headers })) {
    // A hook's own text may hold anything, and only what a parser could have read goes through as it is.
    for (const value of [values].flat().map(String)) {
      if (/^[\t -~\x80-\xff]*$/.test(value)) headers.addRaw(name, value)
      else headers.add(name, value)
    }
  }
  return headers
}

export const httpProxyTransport = defineModule({
  id: 'http.reverse_proxy.transport.node_http_proxy',
  description: 'Speaks HTTP/1.1 to backends through the http-proxy package, with its options and hooks.',
  schema: HttpProxyConfig,
  fromCaddyfile: parseHttpProxyTransport,
  async provision(config, context): Promise<Transport> {
    const { tls = false, secure = true, proxy_timeout: timeout = 0, on: hooks } = config
    if (timeout > 0 && timeout < 1) {
      throw context.error('a number here is nanoseconds', ['proxy_timeout'], { hint: 'Write text such as "5s".' })
    }
    library ??= importLibrary()
    const proxy = (await library).createProxyServer()
    const tlsOptions = async () => ({ rejectUnauthorized: secure })
    const dialer = new Dialer({ dialTimeout: 3000, handshakeTimeout: 10_000, tls: tlsOptions })
    const agents = [false, true].map((encrypted) => ({
      kept: agentOn(dialer, encrypted, true),
      fresh: agentOn(dialer, encrypted, false),
    }))
    context.onClose(() => {
      for (const { kept, fresh } of agents) for (const agent of [kept, fresh]) agent.destroy()
    })
    const unconnected = new Socket()
    const guarded = (outgoing: ClientRequest, call: () => void) => {
      try {
        call()
      } catch (error) {
        outgoing.emit('error', new TransportError(error))
      }
    }

    function send(trip: Trip, pool: 'kept' | 'fresh'): Promise<UpstreamResponse> {
      return new Promise((resolve, reject) => {
        const { dial } = trip
        const req = standInFor(trip, unconnected)
        const res = new ServerResponse(req)
        // http-proxy pipes its `buffer` into the request that it has made, which hands that request over.
        const pipe = (outgoing: ClientRequest) => {
          const headersOf = hooks && ((message: IncomingMessage) => headersAfterHooks(message, res))
          const onResponse = (message: IncomingMessage) => guarded(outgoing, () => hooks?.proxyRes?.(message, req, res))
          outgoing.once('response', onResponse).once('upgrade', onResponse)
          runNodeRequest(outgoing, trip, { headersOf }).then(resolve, reject)
          repair(outgoing, trip, req.url ?? '/')
          guarded(outgoing, () => hooks?.proxyReq?.(outgoing, req, res))
          if (timeout <= 0) return
          outgoing.setTimeout(timerDelay(timeout), () => {
            const reason = `the backend was silent past the proxy_timeout of ${timeout} ms`
            outgoing.emit('error', new TransportError(reason, { timeout: true }))
          })
        }
        const where = dial.network === 'unix' ? { socketPath: dial.host } : { hostname: dial.host, port: dial.port }
        const options = {
          // The agent's sockets do the TLS.
          target: { protocol: 'http:', ...where },
          agent: agents[Number(trip.tls ?? tls)]?.[pool],
          buffer: { pipe },
          selfHandleResponse: true,
          toProxy: true,
        }
        try {
          proxy.web(req, res, options as unknown as HttpProxy.ServerOptions, ignore)
        } catch (error) {
          reject(failureOf(error, false))
        }
      })
    }

    const sendOrResend = (trip: Trip) =>
      send(trip, 'kept').catch((error) =>
        mayResend(error, trip.request) ? send(trip, 'fresh') : Promise.reject(error),
      )

    return {
      async roundTrip(trip) {
        const { request, dial, exchange } = trip
        if (config.change_origin && exchange) request.host = hostOf(dial).replace(tls ? /:443$/ : /:80$/, '')
        const response = await (config.follow_redirects ? followRedirects(trip, tls, sendOrResend) : sendOrResend(trip))
        rewriteResponse(response.status, response.headers, trip, config)
        return response
      },
    }
  },
})
