import { readdir, readFile } from 'node:fs/promises'
import path from 'node:path'
import { type Context, defineModule, type JsonPath, messageOf } from '@caddis/core'
import * as v from 'valibot'
import { nodeTls } from '../lazy.js'
import { optional, required, texts } from '../schema.js'
import { type Certificate, parseCertificate } from './certificate.js'

/** What a `tls.certificates.*` module provisions. */
export interface Loaded {
  certificates?: Certificate[]
  /** Names to obtain certificates for. */
  automate?: string[]
}

const pairsOf = (what: string) =>
  v.array(
    v.strictObject({
      certificate: required(v.string(), `The ${what} of the certificate chain.`),
      key: required(v.string(), `The ${what} of the private key.`),
      format: optional(v.picklist(['', 'pem']), 'Only pem.'),
      tags: optional(texts, 'Labels that a connection policy can select it by.'),
    }),
  )

type Pair = v.InferOutput<ReturnType<typeof pairsOf>>[number]

async function loadPairs(
  context: Context,
  pairs: readonly Pair[],
  read: (source: string) => Promise<Buffer | string>,
  describe: (pair: Pair, index: number) => [title: string, path: JsonPath],
): Promise<Loaded> {
  const certificates: Certificate[] = []
  for (const [index, pair] of pairs.entries()) {
    try {
      const loaded = parseCertificate(String(await read(pair.certificate)), String(await read(pair.key)), pair.tags)
      // OpenSSL turns down weak keys and hashes only now, and that is better known before the first visitor.
      nodeTls().createSecureContext({ cert: loaded.chain, key: loaded.key })
      certificates.push(loaded)
    } catch (error) {
      const [title, place] = describe(pair, index)
      throw context.error(`cannot load the certificate ${title}: ${messageOf(error)}`, place)
    }
  }
  return { certificates }
}

const fileOf = (context: Context, name: string) => context.resolve(context.expand(name))

export const CERTIFICATE_LOADERS = [
  defineModule({
    id: 'tls.certificates.automate',
    description: 'Names to obtain certificates for, even where a wildcard covers them.',
    schema: texts,
    provision: (names, context): Loaded => ({ automate: names.map((name) => context.expand(name)) }),
  }),
  defineModule({
    id: 'tls.certificates.load_files',
    description: 'Loads certificates and their keys from PEM files.',
    schema: pairsOf('file'),
    provision: (pairs, context) =>
      loadPairs(
        context,
        pairs,
        (name) => readFile(fileOf(context, name)),
        ({ certificate }, index) => [certificate, [index]],
      ),
  }),
  defineModule({
    id: 'tls.certificates.load_pem',
    description: 'Takes certificates and their keys as PEM text.',
    schema: pairsOf('PEM text'),
    provision: (pairs, context) =>
      loadPairs(
        context,
        pairs,
        async (text) => context.expand(text),
        (_, index) => [`number ${index + 1}`, [index]],
      ),
  }),
  defineModule({
    id: 'tls.certificates.load_folders',
    description: 'Loads every .pem file below some folders. Each holds a chain and its key.',
    schema: texts,
    async provision(folders, context) {
      const pairs: Pair[] = []
      for (const folder of folders.map((name) => fileOf(context, name))) {
        const names = (await readdir(folder, { recursive: true })).filter((name) => /\.pem$/i.test(name)).sort()
        for (const file of names.map((name) => path.join(folder, name))) pairs.push({ certificate: file, key: file })
      }
      return loadPairs(context, pairs, readFile, ({ certificate }) => [certificate, []])
    },
  }),
  defineModule({
    id: 'tls.certificates.load_storage',
    description: 'Loads certificates and their keys from the storage.',
    schema: v.strictObject({ pairs: optional(pairsOf('storage key'), 'The certificates.') }),
    async provision({ pairs = [] }, context) {
      if (context.tracer) return {}
      const storage = await context.storage()
      const read = async (key: string) => {
        const value = await storage.load(context.expand(key))
        if (!value) throw new Error(`the storage has no key ${key}`)
        return value
      }
      return loadPairs(context, pairs, read, ({ certificate }, index) => [certificate, ['pairs', index]])
    },
  }),
]
