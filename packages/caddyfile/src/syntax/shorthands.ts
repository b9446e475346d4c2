import { type Line, rebuild } from './line.js'

const uriParts = (short: string, long: string): [string, string][] => [
  [`${short}uri`, long],
  [`${short}path`, `${long}.path`],
  [`${short}dir`, `${long}.path.dir`],
  [`${short}file`, `${long}.path.file`],
  [`${short}query`, `${long}.query`],
  [`${short}?query`, `${long}.prefixed_query`],
]

/** The Caddyfile's short names for placeholders. */
export const SHORTHANDS: ReadonlyMap<string, string> = new Map([
  ...['host', 'hostport', 'port', 'method', 'orig_method', 'scheme', 'remote', 'uuid'].map((name): [string, string] => [
    name,
    `http.request.${name}`,
  ]),
  ...uriParts('', 'http.request.uri'),
  ...uriParts('orig_', 'http.request.orig_uri'),
  ['%uri', 'http.request.uri_escaped'],
  ['%path', 'http.request.uri.path_escaped'],
  ['%query', 'http.request.uri.query_escaped'],
  ['remote_host', 'http.request.remote.host'],
  ['remote_port', 'http.request.remote.port'],
  ['client_ip', 'http.vars.client_ip'],
  ['upstream_hostport', 'http.reverse_proxy.upstream.hostport'],
  ['tls_cipher', 'http.request.tls.cipher_suite'],
  ['tls_version', 'http.request.tls.version'],
  ...['fingerprint', 'issuer', 'serial', 'subject', 'certificate_pem', 'certificate_der_base64'].map(
    (name): [string, string] => [`tls_client_${name}`, `http.request.tls.client.${name}`],
  ),
])

/** Short prefixes. A key with a dot in it is expanded only where `dotted` says so: `{file.a.txt}` reads a file. */
export const SHORTHAND_FAMILIES: ReadonlyMap<string, { prefix: string; dotted?: boolean }> = new Map([
  ['header', { prefix: 'http.request.header' }],
  ['cookie', { prefix: 'http.request.cookie' }],
  ['labels', { prefix: 'http.request.host.labels' }],
  ['path', { prefix: 'http.request.uri.path' }],
  ['file', { prefix: 'http.request.uri.path.file' }],
  ['query', { prefix: 'http.request.uri.query' }],
  ['vars', { prefix: 'http.vars' }],
  ['file_match', { prefix: 'http.matchers.file' }],
  ['re', { prefix: 'http.regexp', dotted: true }],
  ['rp', { prefix: 'http.reverse_proxy', dotted: true }],
  ['resp', { prefix: 'http.intercept', dotted: true }],
  ['err', { prefix: 'http.error', dotted: true }],
])

function expand(text: string): string {
  return text.replace(/\{([\w%?]+)(\.[\w.-]*)?\}/g, (whole, name: string, key?: string) => {
    if (key === undefined) return SHORTHANDS.has(name) ? `{${SHORTHANDS.get(name)}}` : whole
    const family = SHORTHAND_FAMILIES.get(name)
    return family && (family.dotted || key.lastIndexOf('.') === 0) ? `{${family.prefix}${key}}` : whole
  })
}

/** The line and its block with every shorthand written out. */
export function expandShorthands(line: Line): Line {
  const tokens = line.tokens.map((token) => {
    const text = token.text.includes('{') ? expand(token.text) : token.text
    return text === token.text ? token : { ...token, text }
  })
  return rebuild(line, tokens, line.body?.lines.map(expandShorthands))
}
