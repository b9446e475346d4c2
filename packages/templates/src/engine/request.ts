// `.Req`, `.OriginalReq` and `.RespHeader`, with the names of Go's net/http.
import type { X509Certificate } from 'node:crypto'
import {
  type Awaitable,
  andThen,
  canonicalHeaderName,
  type Exchange,
  type HeaderMap,
  joinHostPort,
  type RequestLine,
  type TlsInfo,
} from '@caddis/core'
import { defineFunction as fn, GoTime, GoUrl, MultiDict, typedList } from '@caddis/go-template'
import { type Form, parsedForm, readForm } from './form.js'
import { Struct, type StructType } from './struct.js'

function headerDict(headers: Iterable<[string, string]>): MultiDict {
  const dict = new MultiDict('http.Header', canonicalHeaderName)
  for (const [name, value] of headers) dict.add(name, value)
  return dict
}

const urlOf = ({ path, rawPath, query }: RequestLine) => new GoUrl({ path, rawPath, query })

const remoteAddress = ({ connection: { remoteAddress, remotePort } }: Exchange) =>
  remotePort === undefined ? remoteAddress : joinHostPort(remoteAddress, remotePort)

const cookieText = ([name, value]: [string, string]) => `${name}=${/[ ,]/.test(value) ? `"${value}"` : value}`

const COOKIE: StructType<[string, string]> = {
  name: '*http.Cookie',
  members: { Name: ([name]) => name, Value: ([, value]) => value, String: cookieText },
  shown: ['Name', 'Value'],
  text: cookieText,
}

function cookies({ request }: Exchange, named?: string): Struct<[string, string]>[] {
  const wanted = request.cookies().filter(([name]) => named === undefined || name === named)
  return wanted.map((cookie) => new Struct(COOKIE, cookie))
}

/** Node gives a distinguished name as one `key=value` a line. */
const nameParts = (name: string, key: string) =>
  name.split('\n').flatMap((line) => (line.startsWith(`${key}=`) ? [line.slice(key.length + 1)] : []))
const nameText = (name: string) => name.split('\n').reverse().join(',')

const DISTINGUISHED_NAME: StructType<string> = {
  name: 'pkix.Name',
  members: {
    CommonName: (name) => nameParts(name, 'CN')[0] ?? '',
    Organization: (name) => nameParts(name, 'O'),
    OrganizationalUnit: (name) => nameParts(name, 'OU'),
    Country: (name) => nameParts(name, 'C'),
    String: nameText,
  },
  text: nameText,
}

const CERTIFICATE: StructType<X509Certificate> = {
  name: '*x509.Certificate',
  members: {
    Subject: ({ subject }) => new Struct(DISTINGUISHED_NAME, subject ?? ''),
    Issuer: ({ issuer }) => new Struct(DISTINGUISHED_NAME, issuer ?? ''),
    SerialNumber: ({ serialNumber }) => BigInt(`0x${serialNumber}`),
    NotBefore: ({ validFrom }) => GoTime.fromMillis(Date.parse(validFrom), 0),
    NotAfter: ({ validTo }) => GoTime.fromMillis(Date.parse(validTo), 0),
  },
}

const TLS: StructType<TlsInfo> = {
  name: '*tls.ConnectionState',
  members: {
    ServerName: ({ serverName }) => serverName,
    NegotiatedProtocol: ({ protocol }) => protocol,
    // The number on the wire: TLS 1.0 is 0x0301.
    Version: ({ version }) => BigInt(0x301 + Number(version.at(-1))),
    DidResume: ({ resumed }) => resumed,
    HandshakeComplete: () => true,
    PeerCertificates: ({ clientCertificate }) =>
      clientCertificate ? [new Struct(CERTIFICATE, clientCertificate)] : [],
  },
}

const version = ({ request }: Exchange) => request.protocol.slice('HTTP/'.length).split('.').map(Number)
const noValues = () => new MultiDict('url.Values')
const formValue = (form: Awaitable<Form>, part: keyof Form, name: string) => andThen(form, (it) => it[part].first(name))

export const REQUEST: StructType<Exchange> = {
  name: '*http.Request',
  members: {
    Method: ({ request }) => request.method,
    URL: ({ request }) => urlOf(request),
    RequestURI: ({ request }) => request.uri,
    Host: ({ request }) => request.host,
    Header: ({ request }) => headerDict(request.headers),
    UserAgent: ({ request }) => request.headers.get('user-agent') ?? '',
    Referer: ({ request }) => request.headers.get('referer') ?? '',
    RemoteAddr: remoteAddress,
    Proto: ({ request }) => request.protocol,
    ProtoMajor: (exchange) => BigInt(version(exchange)[0] ?? 1),
    ProtoMinor: (exchange) => BigInt(version(exchange)[1] ?? 0),
    ProtoAtLeast: (exchange) =>
      fn('int int', (major, minor) => {
        const [ownMajor = 1, ownMinor = 0] = version(exchange)
        return ownMajor > major || (ownMajor === major && ownMinor >= minor)
      }),
    ContentLength: ({ request: { body } }) => BigInt(body ? (body.length ?? -1) : 0),
    TransferEncoding: ({ request: { body, protocol } }) =>
      typedList('[]string', body && body.length === undefined && protocol === 'HTTP/1.1' ? ['chunked'] : []),
    Close: ({ request }) => /\bclose\b/i.test(request.headers.get('connection') ?? ''),
    TLS: ({ connection: { tls } }) => (tls ? new Struct(TLS, tls) : null),
    Cookies: (exchange) => cookies(exchange),
    CookiesNamed: (exchange) => fn('string', (name) => cookies(exchange, name)),
    Cookie: (exchange) =>
      fn('string', (name) => {
        const [cookie] = cookies(exchange, name)
        if (!cookie) throw new Error(`the request has no cookie "${name}"; .Cookie gives "" for a missing one`)
        return cookie
      }),
    FormValue: (exchange) => fn('string', (name) => formValue(readForm(exchange), 'all', name)),
    PostFormValue: (exchange) => fn('string', (name) => formValue(readForm(exchange), 'posted', name)),
    ParseForm: (exchange) => fn('', () => andThen(readForm(exchange), () => null)),
    Form: (exchange) => parsedForm(exchange)?.all ?? noValues(),
    PostForm: (exchange) => parsedForm(exchange)?.posted ?? noValues(),
  },
  shown: ['Method', 'URL', 'Proto', 'Header', 'Host', 'RemoteAddr', 'RequestURI'],
}

/** Caddy keeps only the method, the address and the URL of the original request. */
export const ORIGINAL_REQUEST: StructType<Exchange> = {
  name: 'http.Request',
  members: {
    Method: ({ original }) => original.method,
    URL: ({ original }) => urlOf(original),
    RequestURI: ({ original }) => original.uri,
    RemoteAddr: remoteAddress,
    Host: () => '',
    Proto: () => '',
    Header: () => headerDict([]),
    TLS: () => null,
  },
  shown: ['Method', 'URL', 'RemoteAddr', 'RequestURI'],
}

/** A method that changes something prints nothing. */
const silently = (_done: unknown) => ''

export const RESPONSE_HEADER: StructType<HeaderMap> = {
  name: 'templates.WrappedHeader',
  members: {
    Set: (headers) => fn('string string', (name, value) => silently(headers.set(canonicalHeaderName(name), value))),
    Add: (headers) => fn('string string', (name, value) => silently(headers.add(canonicalHeaderName(name), value))),
    Del: (headers) => fn('string', (name) => silently(headers.delete(name))),
    Get: (headers) => fn('string', (name) => headers.get(name) ?? ''),
    Values: (headers) => fn('string', (name) => typedList('[]string', headers.getAll(name))),
    Header: headerDict,
  },
  shown: ['Header'],
}
