// The Master Password algorithm, version 3: a site's password is derived from a secret, and never stored.
import { createHmac, scrypt } from 'node:crypto'
import { spend } from '../budget.js'
import { toBytes } from '../bytes.js'
import { type Functions, defineFunction as fn } from '../function.js'
import { own } from '../values.js'

const SCOPE = Buffer.from('com.lyndir.masterpassword')

const LONG_WORDS = [
  'Cvcv Cvcv Cvcv',
  'Cvcc Cvcv Cvcv',
  'Cvcv Cvcc Cvcv',
  'Cvcv Cvcv Cvcc',
  'Cvcc Cvcc Cvcv',
  'Cvcv Cvcc Cvcc',
  'Cvcc Cvcv Cvcc',
]
const SHAPES: Record<string, string[]> = {
  maximum: ['anoxxxxxxxxxxxxxxxxx', 'axxxxxxxxxxxxxxxxxno'],
  long: LONG_WORDS.flatMap((words) =>
    [4, 8, 12].map((at) => [...words.replaceAll(' ', '')].toSpliced(at, 0, 'no').join('')),
  ),
  medium: ['CvcnoCvc', 'CvcCvcno'],
  short: ['Cvcn'],
  basic: ['aaanaaan', 'aannaaan', 'aaannaaa'],
  pin: ['nnnn'],
}

const CLASSES: Record<string, string> = {
  C: 'BCDFGHJKLMNPQRSTVWXYZ',
  v: 'aeiou',
  c: 'bcdfghjklmnpqrstvwxyz',
  a: 'AEIOUaeiouBCDFGHJKLMNPQRSTVWXYZbcdfghjklmnpqrstvwxyz',
  n: '0123456789',
  o: "@&%?,=[]_:-+*$#!'^~;()/.",
  x: 'AEIOUaeiouBCDFGHJKLMNPQRSTVWXYZbcdfghjklmnpqrstvwxyz0123456789!@#$%^&*()',
}

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4)
  bytes.writeUInt32BE(value)
  return bytes
}

const scoped = (text: string) => Buffer.concat([SCOPE, uint32(toBytes(text).length), toBytes(text)])
const choose = (options: ArrayLike<string> = [], byte = 0) => options[byte % options.length] ?? ''

export const passwords: Functions = {
  derivePassword: fn('int string string string string', async (counter, kind, secret, user, site) => {
    const shapes = own(SHAPES, kind)
    if (!shapes) return `cannot find password template ${kind}`
    spend(1_000_000)
    const key = await new Promise<Buffer>((resolve, reject) => {
      const options = { N: 32_768, r: 8, p: 2, maxmem: 64 * 1024 * 1024 }
      scrypt(toBytes(secret), scoped(user), 64, options, (error, derived) => (error ? reject(error) : resolve(derived)))
    })
    const seed = createHmac('sha256', key).update(scoped(site)).update(uint32(counter)).digest()
    return Array.from(choose(shapes, seed[0]), (letter, i) => choose(CLASSES[letter], seed[i + 1])).join('')
  }),
}
