import { readFile } from 'node:fs/promises'
import type { Line } from '@caddis/caddyfile'
import { type Context, type JsonObject, messageOf, type Storage } from '@caddis/core'
import type { TrustPool } from '../api.js'
import { nodeCrypto } from '../lazy.js'
import { certificatesIn, pemOf } from '../pem.js'

export const fixedPool = (pems: string[]): TrustPool => ({ certificates: async () => pems })

/** The certificates of a PEM text, which must have some and only sound ones. */
export function checkedCertificates(text: string, source: string): string[] {
  const pems = certificatesIn(text)
  if (pems.length === 0) throw new Error(`${source} holds no PEM certificate`)
  try {
    return pems.map((pem) => new (nodeCrypto().X509Certificate)(pem).toString())
  } catch (error) {
    throw new Error(`${source} holds a damaged certificate: ${messageOf(error)}`)
  }
}

export const fromBase64 = (ders: readonly string[], context: Context) =>
  ders.flatMap((der) => checkedCertificates(pemOf(context.expand(der)), 'the base64 text'))

export async function fromFiles(files: readonly string[], context: Context): Promise<string[]> {
  const read = async (file: string) =>
    checkedCertificates(await readFile(context.resolve(context.expand(file)), 'utf8'), file)
  return (await Promise.all(files.map(read))).flat()
}

/** The certificates under some keys of a storage, by default the config's. They are read when asked for. */
export async function storagePool(keys: string[], json: JsonObject | undefined, context: Context): Promise<TrustPool> {
  const storage = await (json ? context.load<Storage>('caddy.storage', 'module', json) : context.storage())
  const read = async (key: string) =>
    checkedCertificates(String((await storage.load(context.expand(key))) ?? ''), `the storage key ${key}`)
  return { certificates: async () => (await Promise.all(keys.map(read))).flat() }
}

/** The values in a line's arguments and in its subdirective `name`, of which there must be some. */
export function valuesOf(line: Line, name: string, others: Record<string, (sub: Line) => unknown> = {}): string[] {
  const values = line.args
  line.readBlock({ [name]: (sub) => values.push(...sub.many()), ...others })
  if (values.length === 0) throw line.error(`${line.name} needs at least one ${name}`)
  return values
}
