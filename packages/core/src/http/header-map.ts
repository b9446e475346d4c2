import { isUtf8 } from 'node:buffer'

const TOKEN = /^[!#$%&'*+.^_`|~0-9A-Za-z-]+$/
const PLAIN = /^[\t\x20-\x7e]*$/
const MOST_CACHED_NAMES = 2000
const keys = new Map<string, string>()

/** The lower-case form of a name, or the empty string for one that is not a token (RFC 9110 §5.1). */
function keyOf(name: string): string {
  let key = keys.get(name)
  if (key === undefined) {
    key = TOKEN.test(name) ? name.toLowerCase() : ''
    if (keys.size >= MOST_CACHED_NAMES) keys.clear()
    if (name.length <= 64) keys.set(name, key)
  }
  return key
}

/** Control characters become spaces, so that no value can start a second header line. */
function toWire(text: string): string {
  return PLAIN.test(text) ? text : Buffer.from(text.replace(/[^\t\x20-\x7e\x80-\uffff]/g, ' ')).toString('latin1')
}

function fromWire(wire: string): string {
  if (PLAIN.test(wire)) return wire
  const bytes = Buffer.from(wire, 'latin1')
  return isUtf8(bytes) ? bytes.toString() : wire
}

/** A header name as Go spells it: `x-request-id` is `X-Request-Id`. What is not a name stays as it is. */
export function canonicalHeaderName(name: string): string {
  return TOKEN.test(name) ? name.toLowerCase().replace(/(?<=^|-)[a-z]/g, (letter) => letter.toUpperCase()) : name
}

/**
 * Header fields, in order, with names compared without case.
 *
 * Values go in and out as text and are UTF-8 on the wire. The `raw` members use Node's wire form instead, one
 * character a byte, so that a proxy passes any bytes through unchanged. A name that is not a token is dropped.
 */
export class HeaderMap {
  // Two flat arrays: searching a dozen fields beats hashing them, and Node and undici take `#raw` as it is.
  #keys: string[] = []
  #raw: string[] = []

  constructor(fields?: Record<string, string | readonly string[] | null | undefined>) {
    if (!fields) return
    for (const [name, values] of Object.entries(fields))
      for (const value of [values ?? []].flat()) this.add(name, value)
  }

  /** From names and wire values in turn, as in Node's `rawHeaders`. */
  static fromRaw(raw: readonly string[]): HeaderMap {
    const headers = new HeaderMap()
    for (let i = 0; i < raw.length; i += 2) headers.addRaw(raw[i] as string, raw[i + 1] as string)
    return headers
  }

  /** Names and wire values in turn. This is the map's own array: copy it to keep or change it. */
  get raw(): readonly string[] {
    return this.#raw
  }

  /** The number of field lines. */
  get size(): number {
    return this.#keys.length
  }

  has(name: string): boolean {
    return this.#keys.includes(keyOf(name))
  }

  /** The first value. */
  get(name: string): string | undefined {
    const at = this.#keys.indexOf(keyOf(name))
    return at < 0 ? undefined : fromWire(this.#raw[at * 2 + 1] as string)
  }

  /** The value of each line with that name. */
  getAll(name: string): string[] {
    const key = keyOf(name)
    const values: string[] = []
    for (let at = this.#keys.indexOf(key); at >= 0; at = this.#keys.indexOf(key, at + 1)) {
      values.push(fromWire(this.#raw[at * 2 + 1] as string))
    }
    return values
  }

  set(name: string, value: string | readonly string[]): void {
    this.delete(name)
    if (typeof value === 'string') this.add(name, value)
    else for (const each of value) this.add(name, each)
  }

  add(name: string, value: string): void {
    this.addRaw(name, toWire(value))
  }

  /** Adds a value that an HTTP parser has read. */
  addRaw(name: string, wireValue: string): void {
    const key = keyOf(name)
    if (key === '') return
    this.#keys.push(key)
    this.#raw.push(name, wireValue)
  }

  /** Adds every line of another map. */
  addAll(other: HeaderMap): void {
    for (const key of other.#keys) this.#keys.push(key)
    for (const part of other.#raw) this.#raw.push(part)
  }

  delete(name: string): void {
    const key = keyOf(name)
    if (this.#keys.includes(key)) this.deleteWhere((each) => each === key)
  }

  /** Removes the lines whose lower-case name passes the test. */
  deleteWhere(test: (name: string) => boolean): void {
    const keys = this.#keys
    const raw = this.#raw
    let kept = 0
    for (let i = 0; i < keys.length; i++) {
      if (test(keys[i] as string)) continue
      keys[kept] = keys[i] as string
      raw[kept * 2] = raw[i * 2] as string
      raw[kept * 2 + 1] = raw[i * 2 + 1] as string
      kept++
    }
    if (kept === keys.length) return
    keys.length = kept
    raw.length = kept * 2
  }

  clear(): void {
    this.#keys = []
    this.#raw = []
  }

  /** Each name once, in lower case. */
  names(): string[] {
    return [...new Set(this.#keys)]
  }

  clone(): HeaderMap {
    const copy = new HeaderMap()
    copy.#keys = this.#keys.slice()
    copy.#raw = this.#raw.slice()
    return copy
  }

  /** Each line, with its name as it was given. */
  *[Symbol.iterator](): IterableIterator<[name: string, value: string]> {
    for (let i = 0; i < this.#raw.length; i += 2) yield [this.#raw[i] as string, fromWire(this.#raw[i + 1] as string)]
  }

  /** The values under Go's spelling of each name, as Caddy's logs and templates show headers. */
  toJSON(): Record<string, string[]> {
    const fields: Record<string, string[]> = Object.create(null)
    for (const [given, value] of this) {
      const name = canonicalHeaderName(given)
      fields[name] ??= []
      fields[name].push(value)
    }
    return fields
  }
}
