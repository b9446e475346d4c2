import { escapePath, isValidRawPath, parseQuery, splitHostPort, unescapePath } from '../values/url.js'
import { HeaderMap } from './header-map.js'
import { HttpError } from './http-error.js'
import type { RequestBody } from './request-body.js'

/** What a request is made from. */
export interface RequestInit {
  method: string
  /** The request target as on the wire, such as `/a%20b?c=d`. */
  target: string
  /** The `Host` header, with its port if it has one. */
  host: string
  /** The default is `HTTP/1.1`. */
  protocol?: string
  /** A map, or Node's `rawHeaders`, which are only read when someone asks for a header. */
  headers?: HeaderMap | readonly string[]
  body?: RequestBody
}

/** The parts of a request that a rewrite changes. */
export interface RequestLine {
  readonly method: string
  /** The decoded path. */
  readonly path: string
  /** The path as it is written in a URL. */
  readonly rawPath: string
  /** The query as it is written, without the question mark. */
  readonly query: string
  /** The raw path and the query. */
  readonly uri: string
}

/** A request, as rewritten so far. */
export class HttpRequest implements RequestLine {
  method: string
  /** The `Host` header, with its port if it has one. It is not among `headers`, nor is `Transfer-Encoding`. */
  host: string
  query = ''
  /** `HTTP/1.0`, `HTTP/1.1` or `HTTP/2.0`. */
  readonly protocol: string
  /** Absent when the request has none. */
  body?: RequestBody
  #path = ''
  #rawPath = ''
  #bareQuestionMark = false
  #headers: HeaderMap | readonly string[]
  #parsedQuery?: { query: string; values: Map<string, string[]> }

  /** Throws a 400 for a path with a malformed escape. */
  constructor({ method, target, host, protocol = 'HTTP/1.1', headers = [], body }: RequestInit) {
    this.method = method
    this.host = host
    this.protocol = protocol
    this.#headers = headers
    this.body = body
    this.uri = target
  }

  get headers(): HeaderMap {
    if (this.#headers instanceof HeaderMap) return this.#headers
    const headers = HeaderMap.fromRaw(this.#headers)
    headers.deleteWhere(isCarriedElsewhere)
    this.#headers = headers
    return headers
  }

  /** The host without its port. */
  get hostname(): string {
    return splitHostPort(this.host)?.host ?? this.host
  }

  get path(): string {
    return this.#path
  }

  get rawPath(): string {
    return this.#rawPath
  }

  /** Sets the decoded path. `rawPath` is kept if it is a valid spelling of that path. */
  setPath(path: string, rawPath = this.#rawPath): void {
    this.#path = path
    this.#rawPath = isValidRawPath(rawPath) && unescapePath(rawPath) === path ? rawPath : escapePath(path)
  }

  get uri(): string {
    const path = this.#rawPath || '/'
    return this.query || this.#bareQuestionMark ? `${path}?${this.query}` : path
  }

  set uri(target: string) {
    const mark = target.indexOf('?')
    const rawPath = mark < 0 ? target : target.slice(0, mark)
    const path = unescapePath(rawPath)
    if (path === undefined) throw new HttpError(400, 'the path has a malformed percent escape')
    this.#path = path
    this.#rawPath = isValidRawPath(rawPath) ? rawPath : escapePath(path)
    this.query = mark < 0 ? '' : target.slice(mark + 1)
    this.#bareQuestionMark = mark >= 0 && this.query === ''
  }

  /** The decoded values of each key of the query. */
  get queryValues(): ReadonlyMap<string, readonly string[]> {
    if (this.#parsedQuery?.query !== this.query)
      this.#parsedQuery = { query: this.query, values: parseQuery(this.query) }
    return this.#parsedQuery.values
  }

  /** The name and value of each well-formed cookie, in order. */
  cookies(): [name: string, value: string][] {
    return this.headers
      .getAll('cookie')
      .flatMap((line) => line.split(';'))
      .flatMap((pair): [string, string][] => {
        const [, name, quoted, bare] = COOKIE.exec(pair.trim()) ?? []
        return name === undefined ? [] : [[name, quoted ?? bare ?? '']]
      })
  }

  /** A copy with headers of its own. The body is shared. */
  clone(): HttpRequest {
    const { method, host, protocol, body } = this
    const headers = this.#headers instanceof HeaderMap ? this.#headers.clone() : this.#headers
    const copy = new HttpRequest({ method, target: '', host, protocol, headers, body })
    copy.query = this.query
    copy.#path = this.#path
    copy.#rawPath = this.#rawPath
    copy.#bareQuestionMark = this.#bareQuestionMark
    return copy
  }
}

// RFC 6265 §4.1.1, with the spaces and commas that Go also takes.
const COOKIE = /^([!#$%&'*+.^_`|~\w-]+)[ \t]*(?:=(?:"([ !#-:<-[\]-~]*)"|([ !#-:<-[\]-~]*)))?$/

function isCarriedElsewhere(name: string): boolean {
  return name === 'host' || name === 'transfer-encoding'
}
