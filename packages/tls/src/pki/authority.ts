import type { KeyObject, X509Certificate } from 'node:crypto'
import { readFile } from 'node:fs/promises'
import { type Context, field, messageOf, type Storage } from '@caddis/core'
import * as v from 'valibot'
import type { AuthorityInfo } from '../api.js'
import { nodeCrypto } from '../lazy.js'
import { certificatesIn } from '../pem.js'
import { fraction, optional } from '../schema.js'
import { authorityKey } from '../storage/keys.js'
import { locked } from '../storage/locked.js'
import { DAY, MINUTE } from '../timing.js'
import { generateKey, keyPem } from './keys.js'
import { createCertificate } from './x509.js'

const PairConfig = v.strictObject({
  certificate: optional(v.string(), 'The certificate file.'),
  private_key: optional(v.string(), 'The key file. A root needs none when the intermediate is given too.'),
  format: optional(v.picklist(['', 'pem_file']), 'Only pem_file.'),
})

export const AuthorityConfig = v.strictObject({
  name: optional(v.string(), 'The name that people see.'),
  root_common_name: optional(v.string(), 'The common name of a new root.'),
  intermediate_common_name: optional(v.string(), 'The common name of a new intermediate.'),
  intermediate_lifetime: optional(field.duration, 'How long an intermediate lasts. The default is 7 days.'),
  maintenance_interval: optional(field.duration, 'How often the intermediate is checked. The default is 10 minutes.'),
  renewal_window_ratio: optional(fraction, 'The last part of its life in which an intermediate is renewed (0.2).'),
  install_trust: optional(v.boolean(), 'False leaves out the log entry that says how to trust the root.'),
  root: optional(PairConfig, 'A root of your own.'),
  intermediate: optional(PairConfig, 'An intermediate of your own, which is never renewed.'),
  storage: optional(field.module('caddy.storage', 'module'), 'A storage for this authority alone.'),
})

type Config = v.InferOutput<typeof AuthorityConfig>

const ROOT_LIFETIME = 3600 * DAY

interface Pair {
  /** PEM text: the certificate, then any that lead to the root. */
  chain: string
  certificate: X509Certificate
  key?: KeyObject
}

function pairOf(pem: string, key: Buffer | undefined): Pair {
  const { X509Certificate, createPrivateKey } = nodeCrypto()
  const certificate = new X509Certificate(pem)
  const privateKey = key && createPrivateKey(key)
  if (privateKey && !certificate.checkPrivateKey(privateKey)) throw new Error('the key is not that of the certificate')
  return { chain: certificatesIn(pem).join(''), certificate, key: privateKey }
}

/** A local certificate authority. Its root and intermediate are made when they are first needed. */
export class Authority {
  readonly id: string
  readonly config: Config
  readonly #context: Context
  readonly #given: { root?: Pair; intermediate?: Pair } = {}
  #storage!: Storage
  #held?: { root: Pair; intermediate: Pair }
  #refreshing?: Promise<{ root: Pair; intermediate: Pair }>

  private constructor(id: string, config: Config, context: Context) {
    this.id = id
    this.config = config
    this.#context = context
  }

  static async provision(id: string, config: Config, context: Context): Promise<Authority> {
    const authority = new Authority(id, config, context)
    const place = (name: string) => ['certificate_authorities', id, name]
    if (authority.intermediateLifetime >= ROOT_LIFETIME) {
      throw context.error('an intermediate must expire before its root does', place('intermediate_lifetime'))
    }
    for (const which of ['root', 'intermediate'] as const) {
      const files = config[which]
      if (!files) continue
      try {
        const read = (name = '') => readFile(context.resolve(context.expand(name)))
        const key = files.private_key ? await read(files.private_key) : undefined
        if (!key && (which === 'intermediate' || !config.intermediate)) throw new Error('it has no key')
        authority.#given[which] = pairOf(String(await read(files.certificate)), key)
      } catch (error) {
        throw context.error(`cannot use the ${which} of the CA "${id}": ${messageOf(error)}`, place(which))
      }
    }
    authority.#storage = await (config.storage
      ? context.load<Storage>('caddy.storage', 'module', config.storage)
      : context.storage())
    return authority
  }

  get name(): string {
    return this.config.name || 'Caddis Local Authority'
  }

  get intermediateLifetime(): number {
    return this.config.intermediate_lifetime || 7 * DAY
  }

  /** Whether anything has needed it yet. */
  get inUse(): boolean {
    return this.#held !== undefined
  }

  /** The root and the intermediate, which is renewed first if it is due. */
  async pairs(): Promise<{ root: Pair; intermediate: Pair }> {
    const held = this.#held
    if (held && (this.#given.intermediate || !this.#isDue(held.intermediate))) return held
    this.#refreshing ??= this.#refresh().finally(() => (this.#refreshing = undefined))
    try {
      this.#held = await this.#refreshing
      return this.#held
    } catch (error) {
      if (!held || Date.parse(held.intermediate.certificate.validTo) <= this.#context.now()) throw error
      this.#context.logger.error('could not renew the intermediate', { ca: this.id, error: messageOf(error) })
      return held
    }
  }

  async describe(): Promise<AuthorityInfo> {
    const { root, intermediate } = await this.pairs()
    const commonName = ({ certificate }: Pair) => String(certificate.toLegacyObject().subject?.CN ?? '')
    return {
      id: this.id,
      name: this.name,
      root_common_name: commonName(root),
      intermediate_common_name: commonName(intermediate),
      root_certificate: root.chain,
      intermediate_certificate: intermediate.chain,
    }
  }

  #isDue({ certificate }: Pair): boolean {
    const [from, to] = [Date.parse(certificate.validFrom), Date.parse(certificate.validTo)]
    return this.#context.now() > to - (to - from) * (this.config.renewal_window_ratio || 0.2)
  }

  async #refresh(): Promise<{ root: Pair; intermediate: Pair }> {
    const read = async () => {
      const root = this.#given.root ?? (await this.#load('root'))
      // An intermediate that is damaged, or whose writer was killed between its two files, is simply replaced.
      const stored = this.#given.intermediate ? undefined : await this.#load('intermediate', true)
      const fits = root && stored?.key && stored.certificate.verify(root.certificate.publicKey) && !this.#isDue(stored)
      return { root, intermediate: this.#given.intermediate ?? (fits ? stored : undefined) }
    }
    const { root, intermediate } = await read()
    if (root && intermediate) return { root, intermediate }
    return locked(this.#storage, `pki_${this.id}`, undefined, async () => {
      const found = await read()
      const root = found.root ?? (await this.#create('root'))
      return { root, intermediate: found.intermediate ?? (await this.#create('intermediate', root)) }
    })
  }

  async #load(which: 'root' | 'intermediate', replaceable = false): Promise<Pair | undefined> {
    const key = authorityKey(this.id, which)
    const pem = await this.#storage.load(`${key}.crt`)
    const privateKey = pem && (await this.#storage.load(`${key}.key`))
    try {
      return pem && pairOf(String(pem), privateKey)
    } catch (error) {
      if (replaceable) return undefined
      throw new Error(`${key}.crt in storage is damaged (${messageOf(error)}): restore it, or delete it for a new one`)
    }
  }

  async #create(which: 'root' | 'intermediate', root?: Pair): Promise<Pair> {
    const now = this.#context.now()
    const template = root
      ? this.config.intermediate_common_name || '{pki.ca.name} - ECC Intermediate'
      : this.config.root_common_name || '{pki.ca.name} - {time.now.year} ECC Root'
    const commonName = this.#context.expand(
      template.replace(/\{pki\.ca\.(name|id|cert\.key_type)\}/g, (_, part) =>
        part === 'name' ? this.name : part === 'id' ? this.id : 'ECC',
      ),
    )
    if (root && !root.key) throw new Error(`the CA "${this.id}" needs a new intermediate, and its root has no key`)
    const signer = root?.key && { certificate: root.certificate.toString(), key: root.key }
    const key = await generateKey()
    const lifetime = root ? this.intermediateLifetime : ROOT_LIFETIME
    // Starting a little early spares clients whose clock is behind.
    const validity = { from: now - Math.min(MINUTE, lifetime / 10), to: now + lifetime }
    const chain = await createCertificate({ commonName, pathLength: root ? 0 : 1 }, key, validity, signer)
    // The key goes first, so that a certificate in storage always has one.
    await this.#storage.store(`${authorityKey(this.id, which)}.key`, keyPem(key))
    await this.#storage.store(`${authorityKey(this.id, which)}.crt`, chain)
    this.#context.logger.info(`created the ${which} certificate`, { ca: this.id })
    if (!root && this.config.install_trust !== false) {
      const command = this.id === 'local' ? 'caddis trust' : `caddis trust --ca ${this.id}`
      this.#context.logger.warn(`browsers do not trust the new root yet; to install it, run: ${command}`)
    }
    return { ...pairOf(chain, undefined), key }
  }
}
