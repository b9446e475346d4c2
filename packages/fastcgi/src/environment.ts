import { realpathSync } from 'node:fs'
import { type Context, cleanPath, type Exchange, HttpError, type HttpRequest, splitHostPort } from '@caddis/core'
import { compileRoot } from '@caddis/file-server'
import type { Trip } from '@caddis/reverse-proxy'

/** The part of the transport's config that shapes the variables. */
export interface EnvironmentConfig {
  root?: string
  split_path?: string[]
  resolve_root_symlink?: boolean
  env?: Record<string, string>
}

// WordPress looks for the word "Caddy" here before it offers pretty links.
const SOFTWARE = 'Caddis (like Caddy)'

/** Text as its UTF-8 bytes, one character each. */
const toWire = (text: string) => (/[\x80-\uffff]/.test(text) ? Buffer.from(text).toString('latin1') : text)

// Only ASCII letters fold, so that positions in the result are positions in the path.
const foldCase = (text: string) => text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase())

/** Where the script's name ends. With no splits at all, the whole path is PATH_INFO. */
function scriptEnd(path: string, splits: readonly string[]): number {
  if (splits.length === 0) return 0
  const folded = foldCase(path)
  const split = splits.find((each) => folded.includes(each))
  return split === undefined ? path.length : folded.indexOf(split) + split.length
}

function below(root: string, path: string): string {
  const cleaned = cleanPath(`/${path.replaceAll('\\', process.platform === 'win32' ? '/' : '\\')}`)
  return cleaned === '/' ? root || '/' : root + cleaned
}

function addHeaders(variables: Map<string, string>, { headers }: HttpRequest, exchange: Exchange | undefined): void {
  const fields = new Map<string, string>()
  const { raw } = headers
  for (let i = 0; i < raw.length; i += 2) {
    const name = (raw[i] as string).toUpperCase()
    // HTTP_PROXY would redirect the script's own requests (httpoxy). A visitor's Remote_User or Remote.User
    // would pass for a Remote-User that the config sets.
    if (name === 'PROXY' || (/[^A-Z\d-]/.test(name) && exchange?.request.headers.has(name))) continue
    const earlier = fields.get(name)
    const value = raw[i + 1] as string
    fields.set(name, earlier === undefined ? value : earlier + (name === 'COOKIE' ? '; ' : ', ') + value)
  }
  for (const [name, value] of fields) variables.set(`HTTP_${name.replaceAll('-', '_')}`, value)
}

/** Compiles what gives a request's CGI variables (RFC 3875 §4.1), with one character a byte. */
export function compileEnvironment(config: EnvironmentConfig, context: Context): (trip: Trip) => Map<string, string> {
  const rootOf = compileRoot({ root: config.root, fs: 'default' }, context)
  const splits = (config.split_path ?? []).map(foldCase)
  const extra = Object.entries(config.env ?? {}).map(([name, value]) => ({ name, value, text: context.text(value) }))

  const documentRoot = (exchange: Exchange | undefined): string => {
    const root = exchange ? rootOf(exchange)?.absolute : context.resolve(context.expand(config.root ?? ''))
    if (root === undefined) throw new HttpError(404)
    return config.resolve_root_symlink && root ? realpathSync.native(root) : root
  }

  return ({ request, exchange }) => {
    const { path } = request
    if (path.includes('\0')) throw new HttpError(400, 'the path has a NUL')
    const root = documentRoot(exchange)
    const end = scriptEnd(path, splits)
    const script = path.slice(0, end)
    const pathInfo = path.slice(end) || String(exchange?.placeholder('http.matchers.file.remainder') ?? '')
    const { remoteAddress = '', remotePort = '', tls } = exchange?.connection ?? {}
    const text: Record<string, string | undefined> = {
      AUTH_TYPE: '',
      GATEWAY_INTERFACE: 'CGI/1.1',
      SERVER_SOFTWARE: SOFTWARE,
      SERVER_PROTOCOL: request.protocol,
      SERVER_NAME: request.hostname,
      SERVER_PORT: splitHostPort(request.host)?.port || (tls ? '443' : '80'),
      HTTP_HOST: request.host,
      HTTP_USER_AGENT: '',
      REMOTE_ADDR: remoteAddress,
      REMOTE_HOST: remoteAddress,
      REMOTE_PORT: String(remotePort),
      REMOTE_IDENT: '',
      REMOTE_USER: String(exchange?.placeholder('http.auth.user.id') ?? ''),
      REQUEST_METHOD: request.method,
      REQUEST_SCHEME: tls ? 'https' : 'http',
      REQUEST_URI: (exchange?.original ?? request).uri,
      QUERY_STRING: request.query,
      DOCUMENT_ROOT: root || '/',
      DOCUMENT_URI: script,
      SCRIPT_NAME: script === '' || script[0] === '/' ? script : `/${script}`,
      SCRIPT_FILENAME: below(root, script),
      PATH_INFO: pathInfo,
      PATH_TRANSLATED: pathInfo ? below(root, pathInfo) : undefined,
      HTTPS: tls && 'on',
      SSL_PROTOCOL: tls?.version.replace('tls', 'TLSv').replace('1.0', '1'),
      SSL_CIPHER: tls?.cipherSuite,
    }
    const variables = new Map<string, string>()
    for (const [name, value] of Object.entries(text)) if (value !== undefined) variables.set(name, toWire(value))
    variables.set('CONTENT_TYPE', toWire(request.headers.get('content-type') ?? ''))
    for (const { name, value, text } of extra) {
      variables.set(toWire(name), toWire(exchange ? text(exchange) : context.expand(value)))
    }
    addHeaders(variables, request, exchange)
    return variables
  }
}
