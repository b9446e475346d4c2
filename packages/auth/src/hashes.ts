import { defineModule } from '@caddis/core'
import * as v from 'valibot'
import { runOnThread } from './threads.js'

/** The settings of `hash-password`. Each algorithm reads its own. */
export interface HashOptions {
  /** bcrypt: from 4 to 31. Anything else is the default, 14. */
  cost?: number
  /** argon2id: the number of passes (1). */
  time?: number
  /** argon2id: KiB of memory (47104). */
  memory?: number
  /** argon2id: lanes (1). */
  threads?: number
  /** argon2id: bytes of hash (32). */
  keylen?: number
}

/** What a module of `http.authentication.hashes` provisions. */
export interface PasswordHash {
  /** Whether text is a well-formed hash of this algorithm. */
  accepts(hash: string): boolean
  verify(hash: string, password: Uint8Array): Promise<boolean>
  hash(plaintext: string, options?: HashOptions): Promise<string>
}

const BCRYPT_MOST_BYTES = 72

const newSalt = () => crypto.getRandomValues(new Uint8Array(16))

function bytesOf(plaintext: string): Uint8Array {
  if (plaintext === '') throw new Error('the password is empty')
  return new TextEncoder().encode(plaintext)
}

export const bcrypt = defineModule({
  id: 'http.authentication.hashes.bcrypt',
  description: 'Checks passwords against bcrypt hashes.',
  schema: v.strictObject({}),
  provision: (): PasswordHash => ({
    accepts: (hash) => /^\$2[abxy]\$(0[4-9]|[12]\d|3[01])\$[./A-Za-z0-9]{53}$/.test(hash),
    async verify(hash, given) {
      // The library ends a password at its first NUL, which is also how it can be given an empty one.
      if (given.includes(0)) return false
      const password = given.length === 0 ? new Uint8Array(1) : Uint8Array.from(given.subarray(0, BCRYPT_MOST_BYTES))
      return runOnThread('bcryptVerify', { hash, password })
    },
    async hash(plaintext, { cost = 0 } = {}) {
      const password = bytesOf(plaintext)
      if (password.length > BCRYPT_MOST_BYTES) throw new Error(`bcrypt takes at most ${BCRYPT_MOST_BYTES} bytes`)
      if (password.includes(0)) throw new Error('bcrypt takes no password with a NUL byte')
      const costFactor = cost >= 4 && cost <= 31 ? cost : 14
      return runOnThread('bcrypt', { password, salt: newSalt(), costFactor, outputType: 'encoded' })
    },
  }),
})

export const argon2id = defineModule({
  id: 'http.authentication.hashes.argon2id',
  description: 'Checks passwords against argon2id hashes.',
  schema: v.strictObject({}),
  provision: (): PasswordHash => ({
    accepts: (hash) => /^\$argon2id\$v=19\$m=\d+,t=\d+,p=\d+\$[+/A-Za-z0-9]+\$[+/A-Za-z0-9]+$/.test(hash),
    verify: async (hash, password) =>
      password.length > 0 && runOnThread('argon2Verify', { hash, password: Uint8Array.from(password) }),
    hash: async (plaintext, { time, memory, threads, keylen } = {}) =>
      runOnThread('argon2id', {
        password: bytesOf(plaintext),
        salt: newSalt(),
        iterations: time || 1,
        memorySize: memory || 47_104,
        parallelism: threads || 1,
        hashLength: keylen || 32,
        outputType: 'encoded',
      }),
  }),
})
