import { once } from 'node:events'
import http from 'node:http'
import http2 from 'node:http2'
import https from 'node:https'
import net from 'node:net'
import type { Readable, Writable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import tls from 'node:tls'
import type { Ports } from './caddyfile.js'

export const WIRES = ['http', 'https', 'h2'] as const
export type Wire = (typeof WIRES)[number]

const HOST = '127.0.0.1'
const WINDOW_BYTES = 1024 * 1024
const REQUESTS_PER_SESSION = 500

export const ignore = () => {}

export interface Options {
  method?: string
  headers?: Record<string, string>
}

interface Response {
  status: number
  headers: http.IncomingHttpHeaders
  body: Readable
}

/** A request whose body is still to be written. */
interface Call {
  upload: Writable
  response: Promise<Response>
  abort(): void
}

/** Reaches the server in each of its protocols, and trusts only its own CA. */
export class Client {
  readonly ports: Ports
  readonly secure: { secureContext: tls.SecureContext; servername: string }
  readonly #agents: { http: http.Agent; https: http.Agent }
  #session?: http2.ClientHttp2Session
  #uses = 0

  constructor(ports: Ports, ca: string) {
    this.ports = ports
    this.secure = { secureContext: tls.createSecureContext({ ca }), servername: 'localhost' }
    const pooling = { keepAlive: true, maxFreeSockets: 32 }
    this.#agents = { http: new http.Agent(pooling), https: new https.Agent({ ...pooling, ...this.secure }) }
  }

  /** A bare connection, with the TLS handshake that its wire needs. */
  connect(wire: Wire, port = this.ports[wire === 'http' ? 'http' : 'https']): net.Socket {
    const ALPNProtocols = [wire === 'h2' ? 'h2' : 'http/1.1']
    const socket =
      wire === 'http' ? net.connect(port, HOST) : tls.connect({ host: HOST, port, ALPNProtocols, ...this.secure })
    return socket.on('error', ignore)
  }

  open(wire: Wire, path: string, { method = 'GET', headers }: Options = {}): Call {
    const call = wire === 'h2' ? this.#overHttp2(path, method, headers) : this.#overHttp1(wire, path, method, headers)
    call.upload.on('error', ignore)
    call.response.catch(ignore)
    return call
  }

  async fetch(wire: Wire, path: string, options: Options & { body?: Buffer } = {}) {
    const { upload, response } = this.open(wire, path, options)
    upload.end(options.body)
    const { status, headers, body } = await response
    return { status, headers, body: await buffer(body) }
  }

  close(): void {
    for (const agent of Object.values(this.#agents)) agent.destroy()
    this.#session?.destroy()
  }

  #overHttp1(wire: 'http' | 'https', path: string, method: string, headers: Options['headers']): Call {
    const where = { host: HOST, port: this.ports[wire], agent: this.#agents[wire] }
    const request = { http, https }[wire].request({
      ...where,
      path,
      method,
      headers: { host: 'localhost', ...headers },
    })
    const response = once(request, 'response').then(([body]) => ({
      status: body.statusCode,
      headers: body.headers,
      body,
    }))
    return { upload: request, response, abort: () => request.destroy() }
  }

  #newSession(): http2.ClientHttp2Session {
    const session = http2.connect('https://localhost', {
      createConnection: () => this.connect('h2'),
      settings: { initialWindowSize: WINDOW_BYTES },
      maxSessionMemory: 100,
      maxOutstandingPings: 1000,
    })
    return session.on('error', ignore).on('connect', () => session.setLocalWindowSize(WINDOW_BYTES))
  }

  #overHttp2(path: string, method: string, headers: Options['headers']): Call {
    if (!this.#session || this.#session.destroyed || ++this.#uses % REQUESTS_PER_SESSION === 0) {
      const old = this.#session
      // Closing refuses streams that have not left yet.
      setTimeout(() => old?.close(), 1000)
      this.#session = this.#newSession()
    }
    const aborter = new AbortController()
    const session = this.#session
    const stream = session.request({ ':path': path, ':method': method, ...headers }, { signal: aborter.signal })
    const response = new Promise<Response>((resolve, reject) => {
      stream.once('response', (head) => resolve({ status: Number(head[':status']), headers: head, body: stream }))
      stream.once('error', reject).once('close', () => reject(new Error(`the stream closed with ${stream.rstCode}`)))
    })
    // Node closes its whole session when a request is cancelled before it has left.
    return { upload: stream, response, abort: () => session.destroyed || session.ping(() => aborter.abort()) }
  }
}

export const closed = (socket: net.Socket) =>
  new Promise((resolve) => (socket.closed ? resolve(undefined) : socket.once('close', resolve)))

/** Calls the admin API, which wants an `Origin` from `fetch` as it does from a browser. */
export function callAdmin({ admin }: Ports, path: string, init: Options & { body?: string } = {}) {
  const origin = `http://${HOST}:${admin}`
  return fetch(origin + path, { ...init, headers: { ...init.headers, origin } })
}
