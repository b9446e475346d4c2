// URL text as Go's net/url reads and writes it, since paths and queries must reach backends spelt as Caddy spells them.

const BAD_ESCAPE = /%(?![0-9a-fA-F]{2})/
const VALID_RAW_PATH = /^[\w\-.~!$&'()*+,;=:@[\]%/]*$/

const percent = (text: string) => Buffer.from(text).toString('hex').toUpperCase().replace(/../g, '%$&')

/** Escapes a whole path, leaving its slashes. */
export function escapePath(path: string): string {
  return path === '*' ? path : path.replace(/[^\w\-.~$&+,/:;=@]+/g, percent)
}

/** Escapes a key or value of a query, with `+` for a space. */
export function escapeQuery(text: string): string {
  return text.replace(/[^\w\-.~ ]+/g, percent).replaceAll(' ', '+')
}

/** Decodes percent escapes, or gives undefined when one is malformed. Bytes that are not UTF-8 become U+FFFD. */
export function unescapePath(text: string): string | undefined {
  if (!text.includes('%')) return text
  if (BAD_ESCAPE.test(text)) return undefined
  return text.replace(/(?:%..)+/g, (escapes) => Buffer.from(escapes.replaceAll('%', ''), 'hex').toString())
}

/** Whether a path is escaped well enough to be sent on as it is. */
export function isValidRawPath(rawPath: string): boolean {
  return VALID_RAW_PATH.test(rawPath)
}

/** The values of each key. A pair with a semicolon or a malformed escape is left out, as in Go. */
export function parseQuery(query: string): Map<string, string[]> {
  const values = new Map<string, string[]>()
  for (const pair of query.split('&')) {
    if (pair === '' || pair.includes(';')) continue
    const plain = pair.replaceAll('+', ' ')
    const equals = plain.indexOf('=')
    const key = unescapePath(equals < 0 ? plain : plain.slice(0, equals))
    const value = equals < 0 ? '' : unescapePath(plain.slice(equals + 1))
    if (key === undefined || value === undefined) continue
    if (!values.get(key)?.push(value)) values.set(key, [value])
  }
  return values
}

/** Resolves `.` and `..` and, unless told not to, merges repeated slashes. A trailing slash stays. */
export function cleanPath(path: string, mergeSlashes = true): string {
  if (path[0] === '/' && !path.includes('/.') && !path.includes('//')) return path
  const rooted = path[0] === '/'
  const segments = path.split('/').slice(rooted ? 1 : 0, path.endsWith('/') ? -1 : undefined)
  const kept: string[] = []
  for (const segment of segments) {
    if (segment === '.' || (segment === '' && mergeSlashes)) continue
    if (segment !== '..') kept.push(segment)
    else if (kept.length > 0 && kept.at(-1) !== '..') kept.pop()
    else if (!rooted) kept.push('..')
  }
  const cleaned = (rooted ? '/' : '') + kept.join('/') || '.'
  return path.endsWith('/') && (cleaned !== '/' || kept.length > 0) ? `${cleaned}/` : cleaned
}

/** Splits `host:port`, dropping the brackets of an IPv6 address. Text with no port gives undefined. */
export function splitHostPort(address: string): { host: string; port: string } | undefined {
  const colon = address.lastIndexOf(':')
  if (colon < 0) return undefined
  const port = address.slice(colon + 1)
  if (address[0] === '[') return address[colon - 1] === ']' ? { host: address.slice(1, colon - 1), port } : undefined
  return address.indexOf(':') === colon ? { host: address.slice(0, colon), port } : undefined
}

/** Joins a host and a port, putting brackets around an IPv6 address. */
export function joinHostPort(host: string, port: string | number): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`
}
