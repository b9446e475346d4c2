import type { Server, Socket } from 'node:net'
import { type Context, type Handler, messageOf, splitHostPort } from '@caddis/core'
import type { ChallengePorts } from '../api.js'
import type { Policies } from '../certificates/policies.js'
import { type ClientHello, peekClientHello } from '../handshake/client-hello.js'
import { createHandshaker, handshake } from '../handshake/handshaker.js'
import { nodeCrypto } from '../lazy.js'
import { isHost, normalizeName } from '../names.js'
import { generateKey, keyPem } from '../pki/keys.js'
import { createCertificate } from '../pki/x509.js'
import { challengeKey } from '../storage/keys.js'
import { DAY } from '../timing.js'
import type { Solver } from './order.js'
import { SpareListeners } from './spare-listeners.js'

/** A challenge under way, as Caddy stores it. */
export interface Challenge {
  type: string
  url: string
  token: string
  keyAuthorization: string
  identifier: { type: string; value: string }
}

/** Where an issuer expects its challenges. */
export interface Venue {
  issuerKey: string
  host?: string
  port?: number
  /** Whether other servers on the storage may answer. */
  distributed: boolean
}

const HTTP_PREFIX = '/.well-known/acme-challenge/'
const ACME_TLS = 'acme-tls/1'
const TOPIC = 'tls.challenge'

export const isChallengeHello = ({ alpn }: ClientHello) => alpn.length === 1 && alpn[0] === ACME_TLS

/** RFC 8738 §6: a server name cannot be an address, so the CA sends its reverse DNS name. */
function nameOfHello(serverName: string): string {
  const [, reversed, family] = /^(.*)\.(in-addr|ip6)\.arpa$/.exec(serverName) ?? []
  if (!reversed) return serverName
  const parts = reversed.split('.').reverse()
  return normalizeName(family === 'ip6' ? parts.join('').replace(/.{4}(?!$)/g, '$&:') : parts.join('.'))
}

/** Answers HTTP-01 and TLS-ALPN-01 challenges: those of this server, and of any other on its storage. */
export class Challenges {
  ports: ChallengePorts = { http: 80, https: 443, listening: [] }
  readonly #context: Context
  readonly #policies: Policies
  readonly #open = new Map<string, Challenge>()
  readonly #spare: SpareListeners
  readonly #started: Promise<void>

  constructor(context: Context, policies: Policies) {
    this.#context = context
    this.#policies = policies
    this.#spare = new SpareListeners(context.logger)
    // The ports open once every module has started, and a CA that came before that would count a failure.
    this.#started = new Promise((resolve) => {
      context.onStart(() => context.onStart(resolve))
      context.onRetire(resolve)
    })
    const { cluster } = context
    if (cluster?.role === 'primary') {
      context.onStart(() => context.onRetire(cluster.listen<string>(TOPIC, (name) => this.#find(name))))
    }
  }

  readonly handler: Handler = (next) => (exchange) => {
    const { request } = exchange
    if (!request.path.startsWith(HTTP_PREFIX) || request.method !== 'GET' || this.#context.tracer) return next(exchange)
    return this.#httpAnswer(request.host, request.path).then((body) => {
      if (body === undefined) return next(exchange)
      exchange.responseHeaders.set('Content-Type', 'text/plain')
      return { status: 200, body }
    })
  }

  /** Completes the handshake that proves control of a name (RFC 8737), and closes the connection. */
  async answerTls({ serverName }: ClientHello, socket: Socket): Promise<void> {
    const name = nameOfHello(serverName)
    const challenge = await this.#find(name)
    if (challenge?.type !== 'tls-alpn-01') throw new Error(`no TLS-ALPN challenge is under way for ${name}`)
    const key = await generateKey()
    const acmeDigest = nodeCrypto().hash('sha256', challenge.keyAuthorization, 'buffer')
    const cert = await createCertificate({ name, acmeDigest }, key, { from: Date.now() - DAY, to: Date.now() + DAY })
    if (socket.destroyed) return
    const secure = await handshake(createHandshaker({ cert, key: keyPem(key), ALPNProtocols: [ACME_TLS] }), socket)
    secure.end(() => secure.destroy())
  }

  solver(type: 'http-01' | 'tls-alpn-01', { issuerKey, host, port: alternate, distributed }: Venue): Solver {
    return async (challenge, validate) => {
      await this.#started
      const name = normalizeName(challenge.identifier.value)
      const { storage } = this.#policies.for(name)
      const port = alternate || (type === 'http-01' ? this.ports.http : this.ports.https)
      const create = () => (type === 'http-01' ? this.#httpServer() : this.#tlsServer())
      const release = this.ports.listening.includes(port) ? undefined : await this.#spare.hold(host, port, create)
      this.#open.set(name, challenge)
      try {
        if (distributed) await storage.store(challengeKey(issuerKey, name), JSON.stringify(challenge))
        await validate()
      } finally {
        this.#open.delete(name)
        release?.()
        // One that is left behind proves nothing once its order has ended.
        if (distributed) await storage.delete(challengeKey(issuerKey, name)).catch(() => {})
      }
    }
  }

  async #find(name: string): Promise<Challenge | undefined> {
    const { cluster, logger } = this.#context
    if (this.#open.has(name) || !isHost(name) || name.length > 253) return this.#open.get(name)
    try {
      if (cluster?.role === 'worker') return await cluster.ask<Challenge | undefined>(TOPIC, name)
      for (const { key, local } of this.#policies.issuersFor(name)) {
        const stored = !local && (await this.#policies.for(name).storage.load(challengeKey(key, name)))
        if (stored) return JSON.parse(String(stored))
      }
    } catch (error) {
      logger.warn('could not look for a challenge', { identifier: name, error: messageOf(error) })
    }
    return undefined
  }

  async #httpAnswer(host: string, path: string): Promise<string | undefined> {
    const challenge = await this.#find(normalizeName(splitHostPort(host)?.host ?? host.replace(/^\[|\]$/g, '')))
    return challenge && path === HTTP_PREFIX + challenge.token ? challenge.keyAuthorization : undefined
  }

  #httpServer(): Server {
    return process.getBuiltinModule('node:http').createServer(async ({ headers, url = '' }, response) => {
      const body = await this.#httpAnswer(headers.host ?? '', url)
      response.writeHead(body ? 200 : 404, { 'Content-Type': 'text/plain', Connection: 'close' }).end(body)
    })
  }

  #tlsServer(): Server {
    return process.getBuiltinModule('node:net').createServer(async (socket) => {
      const hello = await peekClientHello(socket.on('error', () => {}))
      if (Buffer.isBuffer(hello) || !isChallengeHello(hello)) socket.destroy()
      else await this.answerTls(hello, socket).catch(() => socket.destroy())
    })
  }
}
