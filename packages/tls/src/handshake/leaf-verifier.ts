import type { X509Certificate } from 'node:crypto'
import { readdir } from 'node:fs/promises'
import path from 'node:path'
import { type Awaitable, type Context, defineModule, field } from '@caddis/core'
import * as v from 'valibot'
import type { TrustPool } from '../api.js'
import { base64Of } from '../pem.js'
import { optional, required, texts } from '../schema.js'
import { checkedCertificates, fixedPool, fromFiles, storagePool } from './pem-sources.js'
import { joinPools } from './trust-pools.js'

/** What a `tls.client_auth.verifier.*` module provisions: whether a client with this certificate may connect. */
export type ClientVerifier = (certificate: X509Certificate | undefined) => Awaitable<boolean>

const LOADERS = 'tls.leaf_cert_loader'

/** Admits exactly the certificates of a pool, which is read when the config starts. */
export function leafVerifierOf(pool: TrustPool, context: Context): ClientVerifier {
  let allowed = new Set<string>()
  context.onStart(async () => {
    allowed = new Set((await pool.certificates()).map(base64Of))
  })
  return (certificate) => certificate !== undefined && allowed.has(certificate.raw.toString('base64'))
}

export const LEAF_MODULES = [
  defineModule({
    id: 'tls.client_auth.verifier.leaf',
    description: 'Admits only clients whose own certificate is among those listed.',
    schema: v.strictObject({
      leaf_certs_loaders: required(v.array(field.module(LOADERS, 'loader')), 'Where the certificates come from.'),
    }),
    fromCaddyfile(line, scope) {
      const lines = line.args.length > 0 ? [line.shift()] : line.block
      return { leaf_certs_loaders: lines.map((each) => scope.module(LOADERS, each, 'loader')) }
    },
    async provision({ leaf_certs_loaders }, context) {
      const pools = leaf_certs_loaders.map((json) => context.load<TrustPool>(LOADERS, 'loader', json))
      return leafVerifierOf(joinPools(await Promise.all(pools)), context)
    },
  }),
  defineModule({
    id: `${LOADERS}.file`,
    description: 'Reads client certificates from PEM files.',
    schema: v.strictObject({ files: required(texts, 'The files.') }),
    fromCaddyfile: (line) => ({ files: line.many() }),
    provision: async ({ files }, context) => fixedPool(await fromFiles(files, context)),
  }),
  defineModule({
    id: `${LOADERS}.folder`,
    description: 'Reads client certificates from the .pem files below some folders.',
    schema: v.strictObject({ folders: required(texts, 'The folders.') }),
    fromCaddyfile: (line) => ({ folders: line.many() }),
    async provision({ folders }, context) {
      const files: string[] = []
      for (const folder of folders.map((name) => context.resolve(context.expand(name)))) {
        for (const name of await readdir(folder, { recursive: true })) {
          if (/\.pem$/i.test(name)) files.push(path.join(folder, name))
        }
      }
      return fixedPool(await fromFiles(files, context))
    },
  }),
  defineModule({
    id: `${LOADERS}.pem`,
    description: 'Takes client certificates as PEM text.',
    schema: v.strictObject({ certificates: required(texts, 'The PEM texts.') }),
    fromCaddyfile: (line) => ({ certificates: line.many() }),
    provision: ({ certificates }, context) =>
      fixedPool(certificates.flatMap((text) => checkedCertificates(context.expand(text), 'the text'))),
  }),
  defineModule({
    id: `${LOADERS}.storage`,
    description: 'Reads client certificates from a storage.',
    schema: v.strictObject({
      certificates: required(texts, 'The keys.'),
      storage: optional(field.module('caddy.storage', 'module'), "The storage. The default is the config's."),
    }),
    provision: ({ certificates, storage }, context) => storagePool(certificates, storage, context),
  }),
]
