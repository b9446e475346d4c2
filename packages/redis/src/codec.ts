import type { Context } from '@caddis/core'
import { type RedisStorageConfig, textOf } from './config.js'

/** Turns values into what Redis holds, and back. `encoding` lists the steps taken, so settings may change. */
export interface Codec {
  encode(key: string, value: Buffer): { encoding: string; bytes: Buffer }
  decode(key: string, encoding: string, bytes: Buffer): Buffer
}

const CIPHER = 'aes-256-gcm'
const COMPRESSIONS = new Map([
  ['false', ''],
  ['true', 'flate'],
  ['flate', 'flate'],
  ['zlib', 'zlib'],
])

export async function loadCodec(config: RedisStorageConfig, context: Context): Promise<Codec> {
  const [crypto, zlib] = await Promise.all([import('node:crypto'), import('node:zlib')])
  const compression = COMPRESSIONS.get(textOf(config, 'compression', context) ?? 'false')
  if (compression === undefined) throw context.error('compression is flate, zlib or false', ['compression'])
  const secret = Buffer.from(textOf(config, 'encryption_key', context) ?? '').subarray(0, 32)
  if (config.encryption_key && secret.length < 32) {
    throw context.error('encryption_key needs at least 32 characters', ['encryption_key'])
  }

  // The key is authenticated with its value, so that no value can be moved to another key.
  function encrypt(bytes: Buffer, key: string): Buffer {
    const nonce = crypto.randomBytes(12)
    const cipher = crypto.createCipheriv(CIPHER, secret, nonce).setAAD(Buffer.from(key))
    return Buffer.concat([nonce, cipher.update(bytes), cipher.final(), cipher.getAuthTag()])
  }

  function decrypt(bytes: Buffer, key: string): Buffer {
    try {
      const cipher = crypto.createDecipheriv(CIPHER, secret, bytes.subarray(0, 12), { authTagLength: 16 })
      cipher.setAAD(Buffer.from(key)).setAuthTag(bytes.subarray(-16))
      return Buffer.concat([cipher.update(bytes.subarray(12, -16)), cipher.final()])
    } catch (cause) {
      throw new Error(`cannot decrypt ${key}: encryption_key is missing, or not the one it was stored with`, { cause })
    }
  }

  type Step = (bytes: Buffer, key: string) => Buffer
  const steps = new Map<string, { forth: Step; back: Step }>([
    ['flate', { forth: (bytes) => zlib.deflateRawSync(bytes), back: (bytes) => zlib.inflateRawSync(bytes) }],
    ['zlib', { forth: (bytes) => zlib.deflateSync(bytes), back: (bytes) => zlib.inflateSync(bytes) }],
    [CIPHER, { forth: encrypt, back: decrypt }],
  ])
  function step(name: string) {
    const found = steps.get(name)
    if (!found) throw new Error(`a value in Redis has the unknown encoding "${name}"`)
    return found
  }
  const chosen = [compression, secret.length > 0 ? CIPHER : ''].filter(Boolean)
  return {
    encode: (key, value) => ({
      encoding: chosen.join(','),
      bytes: chosen.reduce((bytes, name) => step(name).forth(bytes, key), value),
    }),
    decode: (key, encoding, stored) =>
      encoding
        .split(',')
        .filter(Boolean)
        .reduceRight((bytes, name) => step(name).back(bytes, key), stored),
  }
}
