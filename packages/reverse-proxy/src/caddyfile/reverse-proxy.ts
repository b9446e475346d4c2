import { defineDirective, type Line, type Scope } from '@caddis/caddyfile'
import { canonicalHeaderName, type JsonObject, messageOf, PRIVATE_RANGES } from '@caddis/core'
import { healthReaders } from './health.js'
import {
  append,
  duration,
  type FieldTable,
  fieldReaders,
  flag,
  integer,
  type Readers,
  refuseRepeat,
  section,
  size,
  text,
} from './readers.js'
import { RESPONSE_READERS, readResponseHandlers } from './response-handlers.js'
import { parseUpstreamAddress } from './upstream-address.js'

/** What a directive that is built on `reverse_proxy` adds to its syntax. */
export interface ReverseProxySyntax {
  /** More subdirectives. They win over the proxy's own. */
  readers?: Record<string, (line: Line) => unknown>
  /** The transport's JSON, with its `protocol`, for a block that names none. */
  transport?: JsonObject
  /** Fields of the handler that the block then adds to or overrides. */
  defaults?: JsonObject
}

const nanosecondsOrDuration = (line: Line) => (/^[+-]?\d+$/.test(line.one()) ? line.integer() : line.duration())
const bufferSize = (line: Line) => (line.one() === 'unlimited' ? -1 : line.size())

const STREAMING: FieldTable = {
  flush_interval: ['flush_interval', nanosecondsOrDuration],
  request_buffers: ['request_buffers', bufferSize],
  response_buffers: ['response_buffers', bufferSize],
  stream_buffer_size: ['stream_buffer_size', size],
  stream_timeout: ['stream_timeout', nanosecondsOrDuration],
  stream_close_delay: ['stream_close_delay', nanosecondsOrDuration],
  verbose_logs: ['verbose_logs', flag],
}

const RETRIES: FieldTable = {
  lb_retries: ['retries', integer],
  lb_try_duration: ['try_duration', duration],
  lb_try_interval: ['try_interval', duration],
}

function readHeaderChange(changes: JsonObject, line: Line, scope: Scope): void {
  const [written = '', value = '', replacement] = line.arity(1, 3)
  const name = /^[+>-]/.test(written) ? written.slice(1) : written
  if (name.endsWith(':')) scope.warn(`${line.name} has no effect with a colon after the name ${written}`, line)
  if (written[0] === '?') throw line.error(`${line.name} cannot set a default with "?"`, { arg: 0 })
  if (written[0] === '+') append(section(changes, 'add'), canonicalHeaderName(name), [value])
  else if (written[0] === '-') append(changes, 'delete', [name])
  else if (replacement === undefined) section(changes, 'set')[canonicalHeaderName(name)] = [value]
  else
    append(section(changes, 'replace'), name, [
      { search_regexp: value || undefined, replace: replacement || undefined },
    ])
}

/** Lets the upstreams' scheme shape the transport. The default transport with no options is left out. */
function transportFor(scheme: string, written: JsonObject | undefined, line: Line): JsonObject | undefined {
  const transport = written ?? { protocol: 'http' }
  if (transport.protocol === 'node_http_proxy' && scheme === 'https') return Object.assign(transport, { tls: true })
  if (transport.protocol !== 'http') {
    if (scheme !== 'https' && (scheme !== 'h2c' || transport.protocol !== 'node_http_proxy')) return transport
    throw line.error(`the transport ${transport.protocol} cannot reach ${scheme}:// upstreams`)
  }
  if (scheme === 'http' && transport.tls) {
    throw line.error('the upstreams are http://, but the transport has TLS options', {
      hint: 'Write https://, or remove the TLS options.',
    })
  }
  if (scheme === 'https') transport.tls ??= {}
  if (scheme === 'h2c') transport.versions = ['h2c', '2']
  return Object.values(transport).filter((value) => value !== undefined).length > 1 ? transport : undefined
}

/**
 * Reads a line with the syntax of `reverse_proxy`, whose matcher has been taken off, into the handler's JSON.
 *
 * @example
 * register(defineDirective({
 *   name: 'uwsgi',
 *   order: { after: 'reverse_proxy' },
 *   parse: (line, scope) => parseReverseProxy(line, scope, { transport: { protocol: 'uwsgi' } }),
 * }))
 */
export function parseReverseProxy(line: Line, scope: Scope, syntax: ReverseProxySyntax = {}): JsonObject {
  const json: JsonObject = line.mark({ handler: 'reverse_proxy', ...syntax.defaults })
  let scheme = ''
  let transport: JsonObject | undefined
  const addUpstreams = (from: Line) => {
    for (const [arg, address] of from.args.entries()) {
      try {
        const upstream = parseUpstreamAddress(address)
        if (scheme && upstream.scheme !== scheme) throw new Error(`every upstream must have the scheme ${scheme}://`)
        scheme = upstream.scheme
        const upstreams = upstream.dials.map((dial) => from.mark({ dial }))
        append(json, 'upstreams', upstreams)
      } catch (error) {
        throw from.error(`the upstream "${address}": ${messageOf(error)}`, { arg })
      }
    }
  }
  const warnOfRepeat = (sub: Line, earlier: unknown) => {
    if (earlier) scope.warn(`${sub.name} is given twice, and only the last one counts`, sub)
  }
  const readers: Readers = {
    to: (sub) => sub.many() && addUpstreams(sub),
    dynamic(sub) {
      warnOfRepeat(sub, json.dynamic_upstreams)
      json.dynamic_upstreams = scope.module('http.reverse_proxy.upstreams', sub.shift(), 'source')
    },
    lb_policy(sub) {
      const balancing = section(json, 'load_balancing')
      refuseRepeat(sub, balancing.selection_policy)
      balancing.selection_policy = scope.module('http.reverse_proxy.selection_policies', sub.shift(), 'policy')
    },
    lb_retry_match: (sub) => append(section(json, 'load_balancing'), 'retry_match', [scope.matcherSet(sub)]),
    ...fieldReaders(RETRIES, json, 'load_balancing'),
    ...healthReaders(json, scope),
    ...fieldReaders(STREAMING, json),
    trusted_proxies(sub) {
      const ranges = sub.args.flatMap((range) => (range === 'private_ranges' ? PRIVATE_RANGES : range))
      append(json, 'trusted_proxies', ranges)
    },
    header_up: (sub) => readHeaderChange(section(json, 'headers', 'request'), sub, scope),
    header_down: (sub) => readHeaderChange(section(json, 'headers', 'response'), sub, scope),
    ...fieldReaders({ method: ['method', text], rewrite: ['uri', text] }, json, 'rewrite'),
    transport(sub) {
      warnOfRepeat(sub, transport)
      transport = scope.module('http.reverse_proxy.transport', sub.shift(), 'protocol')
    },
    ...RESPONSE_READERS,
    ...Object.fromEntries(line.block.filter(({ name }) => name[0] === '@').map(({ name }) => [name, () => {}])),
    ...syntax.readers,
  }
  addUpstreams(line)
  line.readBlock(readers, json)
  json.transport = transportFor(scheme, transport ?? syntax.transport, line)
  append(json, 'handle_response', readResponseHandlers(line, scope))
  return json
}

export const reverseProxyDirective = defineDirective({ name: 'reverse_proxy', parse: parseReverseProxy })
