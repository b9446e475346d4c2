import { posix } from 'node:path'
import { spend } from './budget.js'
import { fromBytes, toBytes } from './bytes.js'
import { defineFunction as fn, type TemplateFunction } from './function.js'
import { GoObject, own, sortedKeys, TypedDict, typedList, type Value } from './values.js'

function percentEncode(text: string, unsafe: RegExp): string {
  return text.replace(unsafe, (run) => {
    spend(run.length * 2)
    return toBytes(run).toString('hex').toUpperCase().replace(/../g, '%$&')
  })
}

export const queryEscape = (text: string) => percentEncode(text, /[^\w.~ -]+/g).replaceAll(' ', '+')
export const escapeUser = (text: string) => percentEncode(text, /[^\w.~$&+,;=-]+/g)
const escapePath = (text: string) => percentEncode(text, /[^\w.~$&+,/:;=@-]+/g)
const escapeFragment = (text: string) => percentEncode(text, /[^\w.~$&+,/:;=?@!()*-]+/g)
const escapeHost = (text: string) => percentEncode(text, /[^\w.~!$&'()*+,;=:[\]<>"-]+/g)

/** Escapes text for use as one segment of a path, as Go's `url.PathEscape` does. */
export const pathEscape = (text: string): string => percentEncode(text, /[^\w.~$&+:=@-]+/g)

const BAD_ESCAPE = /%(?![\da-f]{2})/i

export function percentDecode(text: string): string {
  if (BAD_ESCAPE.test(text)) throw new Error(`"${text}" has a % that begins no escape`)
  return text.replace(/(?:%[\da-f]{2})+/gi, (run) => fromBytes(Buffer.from(run.replaceAll('%', ''), 'hex')))
}

/** A Go map from names to lists of strings, with `Get`, `Values` and the like: a query, or a header. */
export class MultiDict extends TypedDict {
  readonly #normalize: (name: string) => string

  /** `normalize` gives the key under which the methods file a name. */
  constructor(type: string, normalize = (name: string) => name) {
    super(type, typedList('[]string', []))
    this.#normalize = normalize
  }

  /** Reads a query string as Go's `url.Values`. As in Go, malformed pairs are dropped. */
  static fromQuery(query: string): MultiDict {
    const values = new MultiDict('url.Values')
    for (const pair of query.split('&')) {
      if (pair === '' || pair.includes(';') || BAD_ESCAPE.test(pair)) continue
      const [name = '', ...rest] = pair.replaceAll('+', ' ').split('=')
      values.add(percentDecode(name), percentDecode(rest.join('=')))
    }
    return values
  }

  all(name: string): Value[] {
    const values = this.get(this.#normalize(name))
    return Array.isArray(values) ? values : typedList('[]string', [])
  }

  first(name: string): string {
    return String(this.all(name)[0] ?? '')
  }

  add(name: string, value: string): void {
    const values = this.all(name)
    values.push(value)
    this.set(this.#normalize(name), values)
  }

  override method(name: string): TemplateFunction | undefined {
    if (name === 'Get') return fn('string', (key) => this.first(key))
    if (this.type !== 'url.Values') return name === 'Values' ? fn('string', (key) => [...this.all(key)]) : undefined
    if (name === 'Has') return fn('string', (key) => this.has(key))
    if (name !== 'Encode') return undefined
    const pairs = (key: string) => this.all(key).map((value) => `${queryEscape(key)}=${queryEscape(String(value))}`)
    return fn('', () => sortedKeys(this).flatMap(pairs).join('&'))
  }
}

/** The parts of a URL. `path` and `fragment` are decoded; `rawPath` is the path as it was written. */
export interface UrlParts {
  scheme?: string
  opaque?: string
  user?: string
  host?: string
  path?: string
  rawPath?: string
  query?: string
  fragment?: string
}

/** Go's `*url.URL`. */
export class GoUrl extends GoObject {
  readonly type = '*url.URL'
  readonly parts: Required<UrlParts>

  constructor(parts: UrlParts) {
    super()
    this.parts = {
      scheme: '',
      opaque: '',
      user: '',
      host: '',
      path: '',
      rawPath: '',
      query: '',
      fragment: '',
      ...parts,
    }
  }

  get escapedPath(): string {
    const { path, rawPath } = this.parts
    return /^[\w.~!$&'()*+,;=:@[\]%/-]+$/.test(rawPath) ? rawPath : escapePath(path)
  }

  get hostAndPort(): [string, string] {
    const [, host = '', port = ''] = /^(.*?)(?::(\d*))?$/s.exec(this.parts.host) ?? []
    return [host.replace(/^\[(.*)\]$/, '$1'), port]
  }

  member(name: string): Value | TemplateFunction {
    return own(urlMembers, name)?.(this)
  }

  override text(): string {
    const { scheme, opaque, user, host, query, fragment } = this.parts
    let rest = opaque
    if (!opaque) {
      const path = this.escapedPath
      if (host || user || (scheme && path)) rest = `//${user && `${user}@`}${escapeHost(host)}`
      if (host && path && !path.startsWith('/')) rest += '/'
      rest += !scheme && !rest && /^[^/]*:/.test(path) ? `./${path}` : path
    }
    return `${scheme && `${scheme}:`}${rest}${query && `?${query}`}${fragment && `#${escapeFragment(fragment)}`}`
  }
}

const urlMembers: Record<string, (url: GoUrl) => Value | TemplateFunction> = {
  Scheme: ({ parts }) => parts.scheme,
  Opaque: ({ parts }) => parts.opaque,
  User: ({ parts }) => parts.user,
  Host: ({ parts }) => parts.host,
  Hostname: (url) => url.hostAndPort[0],
  Port: (url) => url.hostAndPort[1],
  Path: ({ parts }) => parts.path,
  RawPath: ({ parts }) => (parts.rawPath === escapePath(parts.path) ? '' : parts.rawPath),
  EscapedPath: (url) => url.escapedPath,
  RawQuery: ({ parts }) => parts.query,
  Query: ({ parts }) => MultiDict.fromQuery(parts.query),
  Fragment: ({ parts }) => parts.fragment,
  RawFragment: () => '',
  EscapedFragment: ({ parts }) => escapeFragment(parts.fragment),
  ForceQuery: () => false,
  IsAbs: ({ parts }) => parts.scheme !== '',
  RequestURI: (url) => (url.escapedPath || '/') + (url.parts.query && `?${url.parts.query}`),
  JoinPath: ({ parts }) =>
    fn('...string', (...names) => new GoUrl({ ...parts, path: posix.join(parts.path, ...names), rawPath: '' })),
  String: (url) => url.text(),
  Redacted: (url) => url.text(),
}
