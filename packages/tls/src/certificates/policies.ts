import { type Context, field, type Storage } from '@caddis/core'
import * as v from 'valibot'
import { coveringNames, isIp, isPublicName, normalizeName } from '../names.js'
import { KEY_TYPES } from '../pki/keys.js'
import { fraction, optional, texts } from '../schema.js'
import type { Issuer } from './issuer.js'
import type { CertificateGetter } from './on-demand.js'

export const PolicyConfig = v.strictObject({
  subjects: optional(texts, 'The names and wildcards that it applies to. With none it takes every name.'),
  issuers: optional(v.array(field.module('tls.issuance', 'module')), 'The issuers, which are tried in order.'),
  get_certificate: optional(v.array(field.module('tls.get_certificate', 'via')), 'Sources to ask during a handshake.'),
  must_staple: optional(v.boolean(), 'Asks for certificates that require OCSP stapling.'),
  renewal_window_ratio: optional(fraction, 'The last part of its life in which a certificate is renewed (a third).'),
  key_type: optional(v.string(), 'One of ed25519, p256 (the default), p384, rsa2048 and rsa4096.'),
  storage: optional(field.module('caddy.storage', 'module'), 'A storage for these certificates alone.'),
  on_demand: optional(v.boolean(), 'Obtains a certificate during the first handshake that needs it.'),
  disable_ocsp_stapling: optional(v.boolean(), 'Staples no OCSP response.'),
  ocsp_overrides: optional(v.record(v.string(), v.string()), 'OCSP responders to use in place of others.'),
  reuse_private_keys: optional(v.boolean(), 'Keeps the key when a certificate is renewed.'),
})

type Config = v.InferOutput<typeof PolicyConfig>

/** How the certificates of some names are obtained. */
export interface Policy {
  config: Config
  subjects: string[]
  issuers: Issuer[]
  getters: CertificateGetter[]
  keyType?: (typeof KEY_TYPES)[number]
  storage: Storage
  /** Whether nothing happens until a handshake asks. */
  lazy: boolean
  /** Whether strangers could make it order certificates for any number of names. */
  open: boolean
}

async function provisionPolicy(config: Config, context: Context, index: number): Promise<Policy> {
  const subjects = (config.subjects ?? []).map((name) => normalizeName(context.expand(name)))
  const issuers: Issuer[] = []
  for (const json of config.issuers ?? []) issuers.push(await context.load('tls.issuance', 'module', json))
  const getters: CertificateGetter[] = []
  for (const json of config.get_certificate ?? []) getters.push(await context.load('tls.get_certificate', 'via', json))
  const written = context.expand(config.key_type ?? '')
  const keyType = KEY_TYPES.find((type) => type === written)
  if (written && !keyType) {
    const place = ['automation', 'policies', index, 'key_type']
    throw context.error(`the key type "${written}" is not one of ${KEY_TYPES.join(', ')}`, place)
  }
  const storage = await (config.storage
    ? context.load<Storage>('caddy.storage', 'module', config.storage)
    : context.storage())
  const unbounded = subjects.length === 0 || subjects.some((name) => name.includes('*'))
  const open = unbounded && !(issuers.length > 0 && issuers.every(({ local }) => local))
  return { config, subjects, issuers, getters, keyType, storage, open, lazy: !!config.on_demand || getters.length > 0 }
}

/** The automation policies of a config. */
export class Policies {
  readonly all: Policy[] = []
  /** The names of sites, as opposed to those that only a handshake or the `automate` list brought up. */
  readonly siteNames = new Set<string>()
  readonly #positions = new Map<string, number>()
  #catchAll = -1
  #internal: Issuer[] = []
  #public: Issuer[] = []

  static async provision(configs: readonly Config[], context: Context): Promise<Policies> {
    const policies = new Policies()
    const hasCatchAll = configs.some(({ subjects }) => !subjects?.length)
    for (const [index, config] of (hasCatchAll ? configs : [...configs, {}]).entries()) {
      const policy = await provisionPolicy(config, context, index)
      const refuse = (reason: string) => context.error(reason, ['automation', 'policies', index])
      if (policy.subjects.length === 0) {
        if (policies.#catchAll >= 0) throw refuse('only one automation policy may be without subjects')
        policies.#catchAll = index
      }
      for (const name of policy.subjects) {
        if ((policies.#positions.get(name) ?? index) !== index) throw refuse(`${name} has two automation policies`)
        policies.#positions.set(name, index)
      }
      policies.all.push(policy)
    }
    policies.#internal = [await context.load('tls.issuance', 'module', { module: 'internal' })]
    policies.#public = [await context.load('tls.issuance', 'module', { module: 'acme' })]
    return policies
  }

  /** The first policy that takes the name. */
  for(name: string): Policy {
    const positions = coveringNames(name).map((each) => this.#positions.get(each) ?? this.#catchAll)
    return this.all[Math.min(this.#catchAll, ...positions)] as Policy
  }

  issuersFor(name: string): Issuer[] {
    const { issuers, subjects } = this.for(name)
    if (issuers.length === 0) return isPublicName(name) && !isIp(name) ? this.#public : this.#internal
    // A policy for all names, as the option `email` makes one, does not send localhost to a public CA.
    return subjects.length === 0 && this.siteNames.has(name) && !isPublicName(name) ? this.#internal : issuers
  }

  /** When the certificate of a name should be replaced. */
  renewalTime(name: string, { notBefore, notAfter }: { notBefore: number; notAfter: number }): number {
    return notAfter - (notAfter - notBefore) * (this.for(name).config.renewal_window_ratio || 1 / 3)
  }
}
