import { canonicalHeaderName, type Exchange, type HeaderMap, type HttpRequest, type TlsInfo } from '@caddis/core'
import { cipherSuiteId } from './cipher-suites.js'

const CREDENTIALS = new Set(['Authorization', 'Cookie', 'Proxy-Authorization', 'Set-Cookie'])
const REDACTED = ['REDACTED']
const MOST_NAMES = 2000

const names = new Map<string, string>()

function goName(given: string): string {
  let name = names.get(given)
  if (name === undefined) {
    name = canonicalHeaderName(given)
    if (names.size >= MOST_NAMES) names.clear()
    if (given.length <= 64) names.set(given, name)
  }
  return name
}

/** Headers as Caddy logs them: lists of values under Go's spelling of each name. */
export function headerFields(headers: HeaderMap, withCredentials: boolean): Record<string, string[]> {
  // A plain object is the fastest to encode. Every name that it inherits starts in lower case, or with `__`.
  let fields: Record<string, string[]> = {}
  for (const [given, value] of headers) {
    const name = goName(given)
    if (name[0] === '_' && Object.getPrototypeOf(fields)) fields = Object.assign(Object.create(null), fields)
    if (!withCredentials && CREDENTIALS.has(name)) fields[name] = REDACTED
    else if (!fields[name]?.push(value)) fields[name] = [value]
  }
  return fields
}

function tlsFields({ resumed, version, cipherSuite, protocol, serverName, clientCertificate }: TlsInfo): object {
  return {
    resumed,
    version: 0x0301 + Number(version.split('.')[1] ?? 0),
    cipher_suite: cipherSuiteId(cipherSuite),
    proto: protocol,
    server_name: serverName,
    ech: false,
    client_common_name: clientCertificate && (/^CN=(.*)$/m.exec(clientCertificate.subject)?.[1] ?? ''),
    client_serial: clientCertificate && BigInt(`0x${clientCertificate.serialNumber.replace('-', '')}`).toString(),
  }
}

/** A request as it arrived, before any handler changed it. */
export interface Arrival {
  request: HttpRequest
  chunked: boolean
}

export function arrivalOf({ request }: Exchange): Arrival {
  const { body, protocol } = request
  return { request: request.clone(), chunked: !!body && body.length === undefined && protocol === 'HTTP/1.1' }
}

/** The `request` field of access and error logs. */
export function requestFields(exchange: Exchange, { request, chunked }: Arrival, withCredentials: boolean): object {
  const { remoteAddress, remotePort, tls } = exchange.connection
  return {
    remote_ip: remoteAddress,
    remote_port: String(remotePort ?? ''),
    client_ip: exchange.clientIp,
    proto: request.protocol,
    method: request.method,
    host: request.host,
    uri: request.uri,
    headers: headerFields(request.headers, withCredentials),
    transfer_encoding: chunked ? ['chunked'] : undefined,
    tls: tls && tlsFields(tls),
  }
}
