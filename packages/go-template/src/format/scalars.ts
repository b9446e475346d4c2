import { spend } from '../budget.js'
import { toBytes } from '../bytes.js'
import { formatFloat } from './float.js'
import { hex, quote, UNPRINTABLE } from './quote.js'

/** One `%` directive of a format string. */
export interface Directive {
  verb: string
  flags: string
  width?: number
  precision?: number
}

export function pad(text: string, { flags, width }: Directive, zeros = flags.includes('0')): string {
  if (!width || text.length >= width * 2) return text
  const room = Math.max(0, width - [...text].length)
  return flags.includes('-') ? text + ' '.repeat(room) : (zeros ? '0' : ' ').repeat(room) + text
}

const signOf = (negative: boolean, flags: string) =>
  negative ? '-' : flags.includes('+') ? '+' : flags.includes(' ') ? ' ' : ''

const zeroWidth = ({ flags, width = 0 }: Directive) => (flags.includes('0') && !flags.includes('-') ? width : 0)

const BASES: Record<string, number> = { v: 10, d: 10, b: 2, o: 8, O: 8, x: 16, X: 16 }

function formatInteger(value: bigint, directive: Directive): string | undefined {
  const { verb, flags, precision } = directive
  if ('cqU'.includes(verb)) {
    const valid = value >= 0n && value <= 0x10ffffn && (value < 0xd800n || value > 0xdfffn)
    const char = valid ? String.fromCodePoint(Number(value)) : '\ufffd'
    if (verb !== 'U') return pad(verb === 'c' ? char : quote(char, "'", flags.includes('+')), directive)
    const code = BigInt.asUintN(64, value).toString(16).toUpperCase()
    const sample = flags.includes('#') && valid && !UNPRINTABLE.test(char) ? ` '${char}'` : ''
    return pad(`U+${code.padStart(Math.max(4, precision ?? 0), '0')}${sample}`, directive, false)
  }
  const base = BASES[verb]
  if (!base) return undefined
  if (precision === 0 && value === 0n) return pad('', directive, false)
  const sign = signOf(value < 0n, flags)
  let digits = (value < 0n ? -value : value).toString(base)
  digits = digits.padStart(precision ?? zeroWidth(directive) - sign.length, '0')
  if (flags.includes('#') && base !== 10) {
    digits = (base === 16 ? '0x' : base === 2 ? '0b' : digits.startsWith('0') ? '' : '0') + digits
  }
  return pad(sign + (verb === 'O' ? `0o${digits}` : verb === 'X' ? digits.toUpperCase() : digits), directive, false)
}

/** The `#` flag keeps the decimal point, and for `%g` the trailing zeros. */
function keepPoint(text: string, significant: number): string {
  const [, mantissa = '', tail = ''] = /^([\d.]*)(.*)$/.exec(text) ?? []
  const shown = mantissa.replace('.', '').replace(/^0+(?=.)/, '').length
  return (mantissa.includes('.') ? mantissa : `${mantissa}.`) + '0'.repeat(Math.max(0, significant - shown)) + tail
}

function formatNumber(value: number, directive: Directive): string | undefined {
  const { verb, flags, precision } = directive
  if (!'veEfFgGxXb'.includes(verb)) return undefined
  if (Number.isNaN(value)) return pad(`${signOf(false, flags)}NaN`, directive, false)
  const sign = signOf(value < 0 || Object.is(value, -0), flags)
  if (!Number.isFinite(value)) return pad(`${sign || '+'}Inf`, directive, false)
  spend(20)
  const form = verb === 'v' ? 'g' : verb.toLowerCase()
  let text = formatFloat(Math.abs(value), form, precision ?? ('ef'.includes(form) ? 6 : undefined))
  if (flags.includes('#') && 'efgEFG'.includes(verb)) text = keepPoint(text, form === 'g' ? (precision ?? 6) : 0)
  if ('EGX'.includes(verb)) text = text.toUpperCase()
  return pad(sign + text.padStart(zeroWidth(directive) - sign.length, '0'), directive, false)
}

function formatString(value: string, directive: Directive): string | undefined {
  const { verb, flags, precision } = directive
  const sharp = flags.includes('#')
  if (verb === 'x' || verb === 'X') {
    const bytes = toBytes(value).subarray(0, precision)
    spend(bytes.length)
    const prefix = sharp && bytes.length > 0 ? '0x' : ''
    const text = flags.includes(' ')
      ? Array.from(bytes, (byte) => prefix + hex(byte, 2)).join(' ')
      : prefix + bytes.toString('hex')
    return pad(verb === 'X' ? text.toUpperCase() : text, directive)
  }
  const text = precision === undefined ? value : [...value.slice(0, precision * 2)].slice(0, precision).join('')
  if (verb === 's' || verb === 'v') return pad(sharp && verb === 'v' ? quote(text) : text, directive)
  if (verb !== 'q') return undefined
  const raw = sharp && !/[^\t -~\x80-\u{10ffff}]|[`\ufeff\p{Cs}]/u.test(text)
  return pad(raw ? `\`${text}\`` : quote(text, '"', flags.includes('+')), directive)
}

/** Gives `undefined` when the verb does not suit the value's type. */
export function formatScalar(value: string | bigint | number | boolean, directive: Directive): string | undefined {
  if (typeof value === 'string') return formatString(value, directive)
  if (typeof value === 'boolean') return 'tv'.includes(directive.verb) ? pad(String(value), directive) : undefined
  return typeof value === 'bigint' ? formatInteger(value, directive) : formatNumber(value, directive)
}
