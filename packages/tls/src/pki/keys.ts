import type { KeyObject } from 'node:crypto'
import { promisify } from 'node:util'
import { nodeCrypto } from '../lazy.js'

export const KEY_TYPES = ['ed25519', 'p256', 'p384', 'rsa2048', 'rsa4096'] as const

export type KeyType = (typeof KEY_TYPES)[number]

export async function generateKey(type: KeyType = 'p256'): Promise<KeyObject> {
  const generate = promisify(nodeCrypto().generateKeyPair)
  if (type === 'ed25519') return (await generate('ed25519')).privateKey
  if (type.startsWith('rsa')) return (await generate('rsa', { modulusLength: Number(type.slice(3)) })).privateKey
  return (await generate('ec', { namedCurve: `P-${type.slice(1)}` })).privateKey
}

/** A private key in the PEM form that Caddy writes. */
export function keyPem(key: KeyObject): string {
  const type = key.asymmetricKeyType === 'ec' ? 'sec1' : key.asymmetricKeyType === 'rsa' ? 'pkcs1' : 'pkcs8'
  return String(key.export({ type, format: 'pem' }))
}

/** The bits of the SHA-2 hash that goes with a key. */
export function hashBits(key: KeyObject): number {
  return { secp384r1: 384, secp521r1: 512 }[key.asymmetricKeyDetails?.namedCurve ?? ''] ?? 256
}
