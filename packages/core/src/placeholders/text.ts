import type { Exchange } from '../http/exchange.js'
import { formatGoTime } from './time.js'

/** Text whose placeholders are filled in for each request. Values are never expanded again. */
export interface Text<Input = Exchange> {
  (input: Input): string
  /** The text itself, when it has no placeholder. */
  readonly constant?: string
}

/** How text treats its placeholders. */
export interface TextOptions {
  /** An unknown placeholder vanishes (the default, Caddy's `ReplaceAll`) or stays as written (`ReplaceKnown`). */
  unknown?: 'empty' | 'keep'
  /** Changes each value before it goes in, to escape it. */
  transform?: (value: string, name: string, exchange: Exchange) => string
}

function withoutExponent(value: number): string {
  const text = String(value)
  return text.includes('e') ? value.toLocaleString('en-US', { useGrouping: false, maximumSignificantDigits: 21 }) : text
}

/** A placeholder's value as text. Null and undefined are empty. */
export function placeholderText(value: unknown): string {
  if (typeof value === 'string') return value
  if (value === undefined || value === null) return ''
  if (typeof value === 'number') return withoutExponent(value)
  if (value instanceof Date) return formatGoTime(value)
  if (value instanceof Error) return value.message
  if (Array.isArray(value)) return `[${value.map(placeholderText).join(' ')}]`
  if (Object.getPrototypeOf(value) !== Object.prototype) return String(value)
  const entries = Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))
  return `map[${entries.map(([key, item]) => `${key}:${placeholderText(item)}`).join(' ')}]`
}

// Braces in JSON, CSS or scripts are no placeholders, and knowing so at load keeps such text constant.
const POSSIBLE_NAME = /^(?:[^\s"{\\]+|(?:env|file|http\.request\.(?:uri\.query|header)|http\.vars)\.[^{\\]+)$/

export function compileText<Input extends Exchange | undefined = Exchange>(
  template: string,
  lookup: (name: string) => (input: Input) => unknown,
  { unknown = 'empty', transform }: TextOptions = {},
): Text<Input> {
  const parts: { before: string; read: (input: Input) => string }[] = []
  let literal = ''
  let close = 0
  for (let i = 0; i < template.length; i++) {
    const char = template[i]
    if (char === '\\' && (template[i + 1] === '{' || template[i + 1] === '}')) {
      literal += template[++i]
      continue
    }
    if (char === '{' && close >= 0 && close <= i) close = closingBrace(template, i)
    if (char !== '{' || close < 0) {
      literal += char
      continue
    }
    const name = template.slice(i + 1, close)
    if (POSSIBLE_NAME.test(name)) {
      const get = lookup(name)
      const missing = unknown === 'keep' ? `{${name}}` : ''
      const read = (input: Input) => {
        const value = get(input)
        if (value === undefined) return missing
        return transform && input ? transform(placeholderText(value), name, input) : placeholderText(value)
      }
      parts.push({ before: literal, read })
      literal = ''
      i = close
    } else if (unknown === 'keep') literal += char
    else i = close
  }
  // Text built a character at a time is a deep rope until something flattens it.
  const tail = literal === template ? template : literal
  const [first] = parts
  if (!first) return Object.assign(() => tail, { constant: tail })
  if (parts.length === 1 && first.before === '' && tail === '') return first.read
  return (input) => {
    let text = ''
    for (const part of parts) text += part.before + part.read(input)
    return text + tail
  }
}

function closingBrace(template: string, from: number): number {
  let at = template.indexOf('}', from)
  while (at > 0 && at < template.length - 1 && template[at - 1] === '\\') at = template.indexOf('}', at + 1)
  return at
}
