import { spend } from '../budget.js'

const SHORT_ESCAPES = new Map([...'\x07\b\f\n\r\t\v\\"\''].map((char, i) => [char, `\\${'abfnrtv\\"\''[i]}`]))

export const UNPRINTABLE = /[^\p{L}\p{M}\p{N}\p{P}\p{S} ]/u

export const hex = (code: number, width: number) => code.toString(16).padStart(width, '0')

/** Writes a Go string literal, or a character literal when `mark` is `'`. */
export function quote(text: string, mark = '"', asciiOnly = false): string {
  const escaped = text.replace(/[^ -~]|["'\\]/gu, (char) => {
    spend(1)
    if (char === '"' || char === "'") return char === mark ? `\\${char}` : char
    const short = SHORT_ESCAPES.get(char)
    if (short) return short
    if (!asciiOnly && !UNPRINTABLE.test(char)) return char
    const code = char.codePointAt(0) ?? 0
    if (code < 0x80 || (code >= 0xdc80 && code <= 0xdcff)) return `\\x${hex(code & 0xff, 2)}`
    return code < 0x10000 ? `\\u${hex(code, 4)}` : `\\U${hex(code, 8)}`
  })
  return mark + escaped + mark
}
