import { fromBytes, toBytes } from '../bytes.js'
import { formatFloat } from '../format/float.js'
import { GoObject, type Value } from '../values.js'

const ESCAPES: Record<string, string> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v', '\\': '\\' }
const ESCAPE = /\\(x[\da-fA-F]{2}|[0-3][0-7]{2}|u[\da-fA-F]{4}|U[\da-fA-F]{8}|.)/gs

/** The text of a Go string or character literal. In a string, `\xff` is a byte; in a character, a code point. */
export function unquote(literal: string): string {
  const quote = literal[0]
  const inner = literal.slice(1, -1)
  if (quote === '`') return inner.replaceAll('\r', '')
  const text = inner.replace(ESCAPE, (whole, body: string) => {
    if (body.length === 1) {
      const char = body === quote ? quote : ESCAPES[body]
      if (char === undefined) throw new Error(`unknown escape ${whole}`)
      return char
    }
    const code = /^\d/.test(body) ? Number.parseInt(body, 8) : Number.parseInt(body.slice(1), 16)
    if (code > 0x10ffff || (code >= 0xd800 && code < 0xe000)) throw new Error(`${whole} is not a character`)
    return String.fromCodePoint(body.length === 3 && code > 127 && quote === '"' ? 0xdc00 + code : code)
  })
  return text === inner ? text : fromBytes(toBytes(text))
}

/** Reads an integer in any of Go's bases. Gives `undefined` for other text, or outside 64 bits. */
export function parseInteger(text: string): bigint | undefined {
  const match = /^([+-]?)(0x(?:_?[\da-f])+|0b(?:_?[01])+|0o(?:_?[0-7])+|0(?:_?[0-7])*|[1-9](?:_?\d)*)$/i.exec(text)
  if (!match?.[2] || text.length > 200) return undefined
  const size = BigInt(match[2].replaceAll('_', '').replace(/^0(?=\d)/, '0o'))
  const value = match[1] === '-' ? -size : size
  return BigInt.asIntN(64, value) === value ? value : undefined
}

/** Reads a decimal or hexadecimal float. Gives `undefined` for other text, or one too large. */
export function parseFloat64(text: string): number | undefined {
  const plain = text.replace(/(?<=[\da-fx])_(?=[\da-f])/gi, '')
  const hex = /^([+-]?)0x([\da-f]*)(?:\.([\da-f]*))?p([+-]?\d+)$/i.exec(plain)
  let value = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i.test(plain) ? Number(plain) : Number.NaN
  if (hex) {
    const [, sign, whole = '', fraction = '', exponent] = hex
    value = Number.parseInt(`${sign}${whole}${fraction}`, 16) * 2 ** (Number(exponent) - 4 * fraction.length)
  }
  return Number.isFinite(value) ? value : undefined
}

/** Go allows complex constants in templates, though all one can do is print them. */
class Complex extends GoObject {
  readonly type = 'complex128'
  readonly #text: string

  constructor(real: number, imaginary: number) {
    super()
    this.#text = `(${formatFloat(real)}${imaginary < 0 ? '' : '+'}${formatFloat(imaginary)}i)`
  }

  member(): undefined {}

  override text(): string {
    return this.#text
  }
}

export function parseNumber(literal: string): Value {
  if (literal.endsWith('i')) {
    const parts = literal.slice(0, -1).split(/(?<=[\d.])(?=[+-])/)
    const [imaginary, real] = [parseFloat64(parts.pop() ?? ''), parseFloat64(parts.join('') || '0')]
    if (real !== undefined && imaginary !== undefined) return new Complex(real, imaginary)
  }
  const value = parseInteger(literal) ?? (/[.ep]/i.test(literal) ? parseFloat64(literal) : undefined)
  if (value === undefined) throw new Error(`${literal} is not a number that fits in 64 bits`)
  return value
}
