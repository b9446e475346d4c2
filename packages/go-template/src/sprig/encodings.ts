import { createCipheriv, createDecipheriv, createHash, randomBytes, randomInt, randomUUID } from 'node:crypto'
import { checkSize, spend } from '../budget.js'
import { fromBytes, toBytes } from '../bytes.js'
import { type Functions, defineFunction as fn } from '../function.js'

const BASE32 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'
const BASE64 = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/'

/** Regroups bits: from bytes to base 32 digits, or back. */
function regroup(input: Iterable<number>, from: number, to: number, flush: boolean): number[] {
  const output: number[] = []
  let pending = 0
  let bits = 0
  for (const unit of input) {
    spend(1)
    pending = ((pending << from) | unit) & 0xffff
    for (bits += from; bits >= to; bits -= to) output.push((pending >> (bits - to)) & ((1 << to) - 1))
  }
  if (flush && bits > 0) output.push((pending << (to - bits)) & ((1 << to) - 1))
  return output
}

/** Where padded base 64 or base 32 text goes wrong, if it does. `tails` are the lengths a last group may have. */
function findFault(text: string, alphabet: string, group: number, tails: number[]): number | undefined {
  spend(text.length >>> 3)
  let end = 0
  while (end < text.length && alphabet.includes(text.charAt(end))) end++
  const tail = end % group
  if (end === text.length) return tail === 0 ? undefined : end - tail
  if (text[end] !== '=' || !tails.includes(tail)) return end
  const padded = end + group - tail
  if (text.length < padded) return text.length
  if (!/^=+$/.test(text.slice(end, padded))) return end
  return text.length > padded ? padded : undefined
}

// Sprig answers bad input with Go's message in place of a result, and templates test for that text.
const decoder = (
  name: string,
  alphabet: string,
  group: number,
  tails: number[],
  decode: (text: string) => Uint8Array,
) =>
  fn('string', (input) => {
    const text = input.replace(/[\r\n]/g, '')
    const fault = findFault(text, alphabet, group, tails)
    return fault === undefined ? fromBytes(decode(text)) : `illegal ${name} data at input byte ${fault}`
  })

function adler32(bytes: Uint8Array): number {
  let low = 1
  let high = 0
  for (const byte of bytes) {
    low = (low + byte) % 65_521
    high = (high + low) % 65_521
  }
  return high * 65_536 + low
}

const digest = (algorithm: string) => fn('string', (text) => createHash(algorithm).update(toBytes(text)).digest('hex'))

async function bcrypt(password: string): Promise<string> {
  spend(1_000_000)
  const { genSalt, hash } = await import('bcryptjs')
  return hash(password, (await genSalt(10)).replace('$2b$', '$2a$'))
}

const aesKey = (password: string) => Buffer.concat([toBytes(password)], 32)

const randomText = (alphabet: string) =>
  fn('int', (length) => {
    spend(Math.max(0, length) * 2)
    return Array.from({ length }, () => alphabet[randomInt(alphabet.length)]).join('')
  })

function shuffle(text: string): string {
  spend(text.length * 2)
  const chars = [...text]
  for (let i = chars.length - 1; i > 0; i--) {
    const other = randomInt(i + 1)
    ;[chars[i], chars[other]] = [chars[other] ?? '', chars[i] ?? '']
  }
  return chars.join('')
}

export const encodings: Functions = {
  b64enc: fn('string', (text) => toBytes(text).toString('base64')),
  b64dec: decoder('base64', BASE64, 4, [2, 3], (text) => Buffer.from(text, 'base64')),
  b32enc: fn('string', (text) => {
    const digits = regroup(toBytes(text), 8, 5, true).map((digit) => BASE32[digit])
    return digits.join('').padEnd(Math.ceil(digits.length / 8) * 8, '=')
  }),
  b32dec: decoder('base32', BASE32, 8, [2, 4, 5, 7], (text) => {
    const digits = Array.from(text.replaceAll('=', ''), (char) => BASE32.indexOf(char))
    return Uint8Array.from(regroup(digits, 5, 8, false))
  }),

  sha1sum: digest('sha1'),
  sha256sum: digest('sha256'),
  sha512sum: digest('sha512'),
  adler32sum: fn('string', (text) => String(adler32(toBytes(text)))),
  bcrypt: fn('string', bcrypt),
  htpasswd: fn('string string', async (user, password) =>
    user.includes(':') ? `invalid username: ${user}` : `${user}:${await bcrypt(password)}`,
  ),
  encryptAES: fn('string string', (password, text) => {
    if (text === '') return ''
    spend(100)
    const vector = randomBytes(16)
    const cipher = createCipheriv('aes-256-cbc', aesKey(password), vector)
    return Buffer.concat([vector, cipher.update(toBytes(text)), cipher.final()]).toString('base64')
  }),
  decryptAES: fn('string string', (password, text) => {
    if (text === '') return ''
    spend(100)
    const bytes = Buffer.from(text, 'base64')
    const cipher = createDecipheriv('aes-256-cbc', aesKey(password), bytes.subarray(0, 16))
    return fromBytes(Buffer.concat([cipher.update(bytes.subarray(16)), cipher.final()]))
  }),

  randAlphaNum: randomText(BASE64.slice(0, 62)),
  randAlpha: randomText(BASE64.slice(0, 52)),
  randNumeric: randomText(BASE64.slice(52, 62)),
  randAscii: randomText(String.fromCharCode(...Array.from({ length: 95 }, (_, i) => 32 + i))),
  randBytes: fn('int', (count) => {
    checkSize(count)
    return randomBytes(count).toString('base64')
  }),
  randInt: fn('int64 int64', (min, max) => {
    if (max <= min) throw new Error('the upper bound must be above the lower one')
    spend(20)
    return min + (BigInt(`0x${randomBytes(16).toString('hex')}`) % (max - min))
  }),
  shuffle: fn('string', shuffle),
  uuidv4: fn('', () => randomUUID()),
}
