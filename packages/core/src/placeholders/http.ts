import type { Exchange } from '../http/exchange.js'
import { type HttpError, statusText } from '../http/http-error.js'
import type { RequestLine } from '../http/request.js'
import { formatDuration } from '../values/duration.js'
import { maskIp } from '../values/ip.js'
import { escapeQuery, joinHostPort, splitHostPort } from '../values/url.js'
import { tlsPlaceholder } from './tls.js'

type Read = (exchange: Exchange) => unknown

const fileOf = (path: string) => path.slice(path.lastIndexOf('/') + 1)
const extensionOf = (path: string) => /\.[^./]*$/.exec(path)?.[0] ?? ''
const address = (host: string, port?: number) => (port === undefined ? host : joinHostPort(host, port))

function baseOf(path: string): string {
  const base = fileOf(path.replace(/(?<=[^/])\/+$/, '')) || (path ? '/' : '.')
  return base.slice(0, base.length - extensionOf(path).length)
}

const URI_PARTS: [suffix: string, read: (line: RequestLine) => string][] = [
  ['', (line) => line.uri],
  ['_escaped', (line) => escapeQuery(line.uri)],
  ['.path', (line) => line.path],
  ['.path_escaped', (line) => escapeQuery(line.path)],
  ['.path.dir', ({ path }) => path.slice(0, path.lastIndexOf('/') + 1)],
  ['.path.file', ({ path }) => fileOf(path)],
  ['.path.file.base', ({ path }) => baseOf(path)],
  ['.path.file.ext', ({ path }) => extensionOf(path)],
  ['.query', (line) => line.query],
  ['.query_escaped', (line) => escapeQuery(line.query)],
  ['.prefixed_query', ({ query }) => query && `?${query}`],
]

function requestId(exchange: Exchange): unknown {
  if (exchange.getVar('uuid') === undefined) exchange.setVar('uuid', crypto.randomUUID())
  return exchange.getVar('uuid')
}

function portOf({ request }: Exchange): number | string {
  const port = splitHostPort(request.host)?.port ?? ''
  return /^\d+$/.test(port) ? Number(port) : port
}

function summaryOf({ id, trace, status, message, statusless }: HttpError): string {
  return statusless ? message : `{id=${id}} ${trace}: HTTP ${status}${message && `: ${message}`}`
}

export const HTTP_PLACEHOLDERS = new Map<string, Read>([
  ['http.request.method', ({ request }) => request.method],
  ['http.request.orig_method', ({ original }) => original.method],
  ['http.request.scheme', ({ scheme }) => scheme],
  ['http.request.proto', ({ request }) => request.protocol],
  ['http.request.host', ({ request }) => request.hostname],
  ['http.request.hostport', ({ request }) => request.host],
  ['http.request.port', portOf],
  ['http.request.remote', ({ connection }) => address(connection.remoteAddress, connection.remotePort)],
  ['http.request.remote.host', ({ connection }) => connection.remoteAddress],
  ['http.request.remote.port', ({ connection }) => connection.remotePort ?? ''],
  ['http.request.local', ({ connection }) => address(connection.localAddress, connection.localPort)],
  ['http.request.local.host', ({ connection }) => connection.localAddress],
  ['http.request.local.port', ({ connection }) => connection.localPort ?? ''],
  ['http.request.duration', ({ startedAt }) => formatDuration(performance.now() - startedAt)],
  ['http.request.duration_ms', ({ startedAt }) => Math.round((performance.now() - startedAt) * 1e6) / 1e6],
  ['http.request.uuid', requestId],
  ['http.request.body', ({ request }) => request.body?.buffered?.toString() ?? ''],
  ['http.request.body_base64', ({ request }) => request.body?.buffered?.toString('base64') ?? ''],
  ...URI_PARTS.flatMap(([suffix, read]): [string, Read][] => [
    [`http.request.uri${suffix}`, ({ request }) => read(request)],
    [`http.request.orig_uri${suffix}`, ({ original }) => read(original)],
  ]),
  ['http.shutting_down', ({ server }) => server.shutdownAt !== undefined],
  [
    'http.time_until_shutdown',
    ({ server }) => (server.shutdownAt ? formatDuration(server.shutdownAt - Date.now()) : null),
  ],
  ['http.error', ({ error }) => error && summaryOf(error)],
  ['http.error.status_code', ({ error }) => (error?.statusless ? undefined : error?.status)],
  ['http.error.status_text', ({ error }) => error && statusText(error.status)],
  ['http.error.message', ({ error }) => error?.text],
  ['http.error.id', ({ error }) => error?.id],
  ['http.error.trace', ({ error }) => error?.trace],
])

const byIndex = (read: (exchange: Exchange, index: number) => string | undefined) => (key: string) =>
  /^\d+$/.test(key) ? (exchange: Exchange) => read(exchange, Number(key)) ?? '' : undefined

function segment(path: string, index: number): string | undefined {
  const parts = path.split('/')
  return parts[parts[0] === '' ? index + 1 : index]
}

function network(lengths: string): Read {
  const [v4 = Number.NaN, v6 = v4] = lengths.split(',').map(Number)
  return ({ connection: { remoteAddress } }) => {
    const masked = maskIp(remoteAddress, v4, v6)
    return masked ? `${masked}/${masked.includes(':') ? v6 : v4}` : ''
  }
}

function cookie(key: string): Read {
  const wanted = key.toLowerCase()
  return ({ request }) => request.cookies().find(([name]) => name.toLowerCase() === wanted)?.[1]
}

/** Placeholders whose names end in a key: each prefix, and how to read a key under it. */
export const HTTP_FAMILIES: [prefix: string, compile: (key: string) => Read | undefined][] = [
  ['http.request.header.', (name) => (exchange) => exchange.request.headers.getAll(name).join(',')],
  ['http.response.header.', (name) => (exchange) => exchange.responseHeaders.getAll(name).join(',')],
  ['http.request.uri.query.', (key) => (exchange) => exchange.request.queryValues.get(key)?.join(',') ?? ''],
  ['http.request.cookie.', cookie],
  ['http.vars.', (name) => (exchange) => exchange.getVar(name) ?? null],
  [
    'http.request.host.labels.',
    byIndex(({ request }, i) =>
      request.hostname
        .toLowerCase()
        .split('.')
        .at(-1 - i),
    ),
  ],
  ['http.request.uri.path.', byIndex(({ request }, i) => segment(request.path, i))],
  ['http.request.orig_uri.path.', byIndex(({ original }, i) => segment(original.path, i))],
  ['http.request.remote.host/', network],
  ['http.request.tls.', tlsPlaceholder],
]
