import { canonicalHeaderName, type Exchange, formatDuration, type HeaderMap, statusText } from '@caddis/core'
import type { Dial } from './transport.js'
import type { Upstream } from './upstreams/upstream.js'

const PREFIX = 'http.reverse_proxy.'
const HEADER = `${PREFIX}header.`
const VAR = 'reverse_proxy.facts'

/** What `{http.reverse_proxy.*}` reads. A request has one, which each proxy that it meets brings up to date. */
export class ProxyFacts {
  upstream?: Upstream
  dial?: Dial
  /** The upstream's counts when it was chosen. */
  requests?: number
  fails?: number
  status?: number
  reason?: string
  headers?: HeaderMap
  transportError?: boolean
  retries?: number
  /** Milliseconds until the response began. */
  latency?: number
  /** Times on the clock of `performance.now`. */
  startedAt?: number
  sentAt?: number
  endedAt?: number

  static of(exchange: Exchange): ProxyFacts {
    const known = exchange.getVar(VAR)
    if (known instanceof ProxyFacts) return known
    const facts = new ProxyFacts()
    exchange.setVar(VAR, facts)
    exchange.providePlaceholders((name) => (name.startsWith(PREFIX) ? facts.#read(name) : undefined))
    return facts
  }

  #read(name: string): unknown {
    if (!name.startsWith(HEADER)) return READERS.get(name.slice(PREFIX.length))?.(this)
    const header = name.slice(HEADER.length)
    // As in Caddy, only the canonical spelling finds a header.
    return this.headers?.has(header) && header === canonicalHeaderName(header)
      ? this.headers.getAll(header).join(',')
      : undefined
  }
}

type Reader = (facts: ProxyFacts) => unknown

const since = (start?: number, end?: number) => (start === undefined || end === undefined ? undefined : end - start)

const timings = (name: string, read: (facts: ProxyFacts) => number | undefined): [string, Reader][] => [
  [`${name}_ms`, read],
  [name, (facts) => (read(facts) === undefined ? undefined : formatDuration(read(facts) ?? 0))],
]

const READERS = new Map<string, Reader>([
  ['upstream.address', ({ dial }) => dial && `${dial.network}/${dial.address}`],
  ['upstream.hostport', ({ dial }) => dial?.address],
  ['upstream.host', ({ dial }) => dial?.host],
  ['upstream.port', ({ dial }) => dial && String(dial.port)],
  ['upstream.requests', ({ requests }) => requests],
  ['upstream.max_requests', ({ upstream }) => upstream?.limits.maxRequests],
  ['upstream.fails', ({ fails }) => fails],
  ['status_code', ({ status }) => status],
  ['status_text', ({ status, reason }) => status && `${status} ${reason ?? statusText(status)}`.trim()],
  ['is_transport_error', ({ transportError }) => transportError],
  ['retries', ({ retries }) => retries],
  ...timings('upstream.latency', ({ latency }) => latency),
  ...timings('upstream.duration', ({ sentAt, endedAt }) => since(sentAt, endedAt)),
  ...timings('duration', ({ startedAt, endedAt }) => since(startedAt, endedAt)),
])
