import type { KeyObject } from 'node:crypto'
import type { Agent } from 'node:https'
import type { SecureContext } from 'node:tls'
import { Refusal } from '../certificates/issuer.js'
import { type Fetched, fetchWhole, succeeded } from '../http-client.js'
import { nodeCrypto } from '../lazy.js'
import { hashBits } from '../pki/keys.js'

/** RFC 8555 §7.1.1. */
export interface Directory {
  newNonce: string
  newAccount: string
  newOrder: string
  meta?: { externalAccountRequired?: boolean }
}

/** RFC 8555 §6.7. */
export interface Problem {
  type?: string
  detail?: string
}

/** A key and, once the CA knows it, the URL of its account. */
export interface Account {
  key: KeyObject
  location?: string
}

const NONCE_ATTEMPTS = 10

const encode = (json: unknown) => Buffer.from(JSON.stringify(json)).toString('base64url')

/** The public key with only the members, and in the order, that its thumbprint takes (RFC 7638). */
function jwkOf(key: KeyObject): object {
  const { crv, e, kty, n, x, y } = key.export({ format: 'jwk' })
  return { crv, e, kty, n, x, y }
}

export const thumbprint = (key: KeyObject) => nodeCrypto().hash('sha256', JSON.stringify(jwkOf(key)), 'base64url')

function jws(header: object, payload: unknown, sign: (input: Buffer) => Buffer): object {
  const parts = { protected: encode(header), payload: payload === undefined ? '' : encode(payload) }
  return { ...parts, signature: sign(Buffer.from(`${parts.protected}.${parts.payload}`)).toString('base64url') }
}

/** Ties an account's key to an account that the CA knows by other means (RFC 8555 §7.3.4). */
export function externalBinding(key: KeyObject, url: string, keyId: string, macKey: string): object {
  const mac = (input: Buffer) =>
    nodeCrypto().createHmac('sha256', Buffer.from(macKey, 'base64url')).update(input).digest()
  return jws({ alg: 'HS256', kid: keyId, url }, jwkOf(key), mac)
}

export function retryAfterMs({ headers }: Fetched): number {
  const text = headers['retry-after'] ?? ''
  return Math.max(0, /^\d+$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now() || 0)
}

export function refusalOf({ type = '', detail = 'no reason given' }: Problem = {}, waitMs = 0): Refusal {
  const kind = String(type).split(':').at(-1)
  return new Refusal(kind ? `${kind}: ${detail}` : detail, kind, waitMs)
}

export function jsonOf<T>({ body }: Fetched): T {
  try {
    return JSON.parse(String(body)) ?? {}
  } catch {
    throw new Error(`the CA sent no JSON, but: ${String(body).slice(0, 200)}`)
  }
}

/** The requests of one conversation with an ACME server. */
export class AcmeClient {
  readonly signal: AbortSignal
  directory!: Directory
  readonly #agent: Agent
  #nonce?: string

  constructor(secureContext: SecureContext, signal: AbortSignal) {
    // The short idle time keeps it from reusing a connection that the CA is about to close.
    this.#agent = new (process.getBuiltinModule('node:https').Agent)({ secureContext, keepAlive: true, timeout: 2000 })
    this.signal = signal
  }

  async open(url: string): Promise<void> {
    const answer = await this.#fetch(url, 'GET')
    if (succeeded(answer)) this.directory = jsonOf(answer)
    if (!this.directory?.newOrder) throw new Error(`${url} is no ACME directory (status ${answer.status})`)
  }

  close(): void {
    this.#agent.destroy()
  }

  /** A signed request. With no payload it reads the resource (RFC 8555 §6.3). */
  async post({ key, location }: Account, url: string, payload?: unknown): Promise<Fetched> {
    const bits = hashBits(key)
    const alg = key.asymmetricKeyType === 'ec' ? `ES${bits}` : key.asymmetricKeyType === 'rsa' ? 'RS256' : 'EdDSA'
    const sign = (input: Buffer) =>
      nodeCrypto().sign(alg === 'EdDSA' ? null : `sha${bits}`, input, { key, dsaEncoding: 'ieee-p1363' })
    for (let attempt = 1; ; attempt++) {
      if (!this.#nonce) await this.#fetch(this.directory.newNonce, 'HEAD')
      const header = { alg, nonce: this.#nonce, url, ...(location ? { kid: location } : { jwk: jwkOf(key) }) }
      const answer = await this.#fetch(url, 'POST', JSON.stringify(jws(header, payload, sign)))
      if (succeeded(answer)) return answer
      if (answer.status >= 500) throw new Error(`${url} answered with status ${answer.status}`)
      const refusal = refusalOf(jsonOf(answer), retryAfterMs(answer))
      if (refusal.type !== 'badNonce' || attempt === NONCE_ATTEMPTS) throw refusal
    }
  }

  async #fetch(url: string, method: string, body?: string): Promise<Fetched> {
    this.#nonce = undefined
    const headers = body ? { 'Content-Type': 'application/jose+json' } : undefined
    const answer = await fetchWhole(url, {
      method,
      body,
      headers,
      signal: this.signal,
      agent: url.startsWith('https:') && this.#agent,
    })
    this.#nonce = answer.headers['replay-nonce']?.toString()
    return answer
  }
}
