import { type Context, messageOf } from '@caddis/core'
import { nodeCrypto } from '../lazy.js'
import { certificatesIn } from '../pem.js'
import { DAY, limiter } from '../timing.js'
import type { Certificate } from './certificate.js'
import { askResponder } from './ocsp.js'

/** Keeps an OCSP response on each certificate that names a responder. */
export class Stapler {
  readonly #context: Context
  readonly #signal: AbortSignal
  readonly #asking = limiter(4)

  constructor(context: Context, signal: AbortSignal) {
    this.#context = context
    this.#signal = signal
  }

  /** Gets a new response once the last is half spent, and says what it found. It never rejects. */
  async refresh(
    certificate: Certificate,
    overrides: Record<string, string> = {},
  ): Promise<'stapled' | 'revoked' | undefined> {
    const { now, logger } = this.#context
    const { leaf, names: identifiers, staple } = certificate
    const named = /^OCSP - URI:(\S+)$/m.exec(leaf.infoAccess ?? '')?.[1]
    const url = named && (Object.hasOwn(overrides, named) ? overrides[named] : named)
    if (!url || now() < (staple?.refreshAt ?? 0) || now() > certificate.notAfter) return undefined
    try {
      const parent = certificatesIn(certificate.chain)[1]
      if (!parent) throw new Error("the chain lacks the issuer's certificate")
      const issuer = new (nodeCrypto().X509Certificate)(parent)
      const answer = await this.#asking(() => askResponder(url, leaf, issuer, this.#signal))
      const { status, der, thisUpdate, nextUpdate: expires = thisUpdate + DAY } = answer
      if (status === 'unknown') throw new Error(`${url} does not know the certificate`)
      certificate.staple = status === 'good' ? { der, expires, refreshAt: (thisUpdate + expires) / 2 } : undefined
      if (status === 'good') return 'stapled'
      logger.error('the CA has revoked a certificate', { identifiers })
      return 'revoked'
    } catch (error) {
      if (!this.#signal.aborted) logger.warn('no OCSP response to staple', { identifiers, error: messageOf(error) })
      return undefined
    }
  }
}
