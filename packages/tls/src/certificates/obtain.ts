import { type Context, messageOf, type Storage } from '@caddis/core'
import type { Challenges } from '../acme/challenges.js'
import { nodeCrypto } from '../lazy.js'
import { generateKey, keyPem } from '../pki/keys.js'
import { certificateKey } from '../storage/keys.js'
import { locked } from '../storage/locked.js'
import { limiter } from '../timing.js'
import { type Certificate, parseCertificate } from './certificate.js'
import { Refusal } from './issuer.js'
import type { Policies } from './policies.js'

export interface ObtainerOptions {
  context: Context
  policies: Policies
  challenges: Challenges
  checkStorage: boolean
  signal: AbortSignal
}

/** Certificates that were issued while the storage failed, each with the way to store it. */
const unsaved = new WeakMap<Certificate, (storage: Storage) => Promise<void>>()

export const isUnsaved = (certificate: Certificate) => unsaved.has(certificate)

/** An order is wasted if its result cannot be kept. */
async function checkWritable(storage: Storage): Promise<void> {
  const key = `rw_test_${nodeCrypto().randomUUID()}`
  await storage.store(key, key)
  const found = String(await storage.load(key))
  await storage.delete(key)
  if (found !== key) throw new Error('the storage does not give back what was stored')
}

/** Gets certificates from the storage or, one server at a time, from the issuers. */
export class Obtainer {
  readonly #options: ObtainerOptions
  readonly #reading = limiter(16)
  readonly #signing = limiter(4)
  readonly #ordering = limiter(10)

  constructor(options: ObtainerOptions) {
    this.#options = options
  }

  /** The newest certificate that any of the name's issuers left in storage. */
  load(name: string): Promise<Certificate | undefined> {
    const { policies, context } = this.#options
    const { storage } = policies.for(name)
    return this.#reading(async () => {
      let newest: Certificate | undefined
      for (const issuer of policies.issuersFor(name)) {
        const key = certificateKey(issuer.key, name)
        const chain = await storage.load(`${key}.crt`)
        const privateKey = chain && (await storage.load(`${key}.key`))
        if (!privateKey) continue
        try {
          const found = parseCertificate(String(chain), String(privateKey))
          if (found.names.includes(name) && found.notBefore >= (newest?.notBefore ?? 0)) newest = found
        } catch (error) {
          context.logger.warn('passing over a damaged certificate in storage', { key, error: messageOf(error) })
        }
      }
      return newest
    })
  }

  /** Stores a certificate that could not be stored when it was issued. */
  async save(name: string, certificate: Certificate): Promise<void> {
    await unsaved.get(certificate)?.(this.#options.policies.for(name).storage)
    unsaved.delete(certificate)
  }

  /** Has a certificate issued, unless another server stores one that `suffices` first. */
  issue(name: string, refusedBefore: boolean, suffices: (found: Certificate) => boolean): Promise<Certificate> {
    const { policies, signal, checkStorage } = this.#options
    const { storage } = policies.for(name)
    const local = policies.issuersFor(name).every((issuer) => issuer.local)
    return (local ? this.#signing : this.#ordering)(() =>
      locked(storage, `issue_cert_${name}`, signal, async () => {
        const stored = await this.load(name)
        if (stored && suffices(stored)) return stored
        if (checkStorage && !local) await checkWritable(storage)
        return this.#tryIssuers(name, stored, refusedBefore)
      }),
    )
  }

  async #tryIssuers(name: string, previous: Certificate | undefined, refusedBefore: boolean): Promise<Certificate> {
    const { policies, signal, challenges, context } = this.#options
    const { config, keyType, storage } = policies.for(name)
    const logger = context.logger.named(previous ? 'tls.renew' : 'tls.obtain')
    const privateKey =
      previous && config.reuse_private_keys ? nodeCrypto().createPrivateKey(previous.key) : await generateKey(keyType)
    const request = { name, privateKey, mustStaple: !!config.must_staple, refusedBefore, storage, challenges, signal }
    const errors: unknown[] = []
    for (const issuer of policies.issuersFor(name)) {
      try {
        const { chain, data = null } = await issuer.issue(request)
        const certificate = parseCertificate(chain, keyPem(privateKey))
        if (!certificate.names.includes(name)) throw new Refusal(`the certificate that came is not for ${name}`)
        unsaved.set(certificate, async (into) => {
          const key = certificateKey(issuer.key, name)
          await into.store(`${key}.json`, JSON.stringify({ sans: [name], issuer_data: data }, null, '\t'))
          await into.store(`${key}.key`, `${certificate.key}\n`)
          await into.store(`${key}.crt`, certificate.chain)
        })
        // It is served even if this fails. The caller finds it unsaved, and tries again.
        await this.save(name, certificate).catch(() => {})
        logger.info(`certificate ${previous ? 'renewed' : 'obtained'} successfully`, {
          identifier: name,
          issuer: issuer.key,
        })
        return certificate
      } catch (error) {
        signal.throwIfAborted()
        logger.error('an issuer gave no certificate', { identifier: name, issuer: issuer.key, error: messageOf(error) })
        errors.push(error)
      }
    }
    throw errors.find((error) => error instanceof Refusal) ?? errors[0]
  }
}
