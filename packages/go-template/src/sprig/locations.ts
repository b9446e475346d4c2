import path from 'node:path'
import { checkSize } from '../budget.js'
import { type Functions, defineFunction as fn } from '../function.js'
import { escapeUser, GoUrl, percentDecode } from '../url.js'
import type { Dict } from '../values.js'

function pathFunctions(flavour: path.PlatformPath) {
  const afterLastSeparator = (text: string) => Math.max(text.lastIndexOf('/'), text.lastIndexOf(flavour.sep)) + 1
  const clean = (text: string) => {
    const normal = flavour.normalize(text)
    return normal.endsWith(flavour.sep) && normal !== flavour.parse(normal).root ? normal.slice(0, -1) : normal
  }
  return {
    base: fn('string', (text) => (text === '' ? '.' : flavour.basename(text) || flavour.sep)),
    dir: fn('string', (text) => clean(text.slice(0, afterLastSeparator(text)))),
    ext: fn('string', (text) => {
      const dot = text.lastIndexOf('.')
      return dot < afterLastSeparator(text) ? '' : text.slice(dot)
    }),
    clean: fn('string', clean),
    isAbs: fn('string', (text) => flavour.isAbsolute(text)),
  }
}

function normalizeUser(userinfo: string): string {
  const [name = '', ...password] = userinfo.split(':')
  const parts = password.length > 0 ? [name, password.join(':')] : [name]
  return parts.map((part) => escapeUser(percentDecode(part))).join(':')
}

// RFC 3986, appendix B.
const URL_PARTS = /^(?:([a-z][a-z\d+.-]*):)?(?:\/\/([^/?#]*))?([^?#]*)(?:\?([^#]*))?(?:#(.*))?$/is
const HOST = /^(?:\[[^\]]*\](?::\d*)?|[\w.~!$&'()*+,;=<>"%\x80-\uffff-]*(?:(?::[^:]*)*:\d*)?)$/

function urlParse(text: string): Dict {
  const [, scheme = '', authority, rest = '', query = '', fragment = ''] = URL_PARTS.exec(text) ?? []
  const at = authority?.lastIndexOf('@') ?? -1
  const host = authority?.slice(at + 1) ?? ''
  const opaque = scheme !== '' && authority === undefined && !rest.startsWith('/')
  if (/[^ -~\x80-\uffff]/.test(text) || !HOST.test(host) || (!scheme && /^[^/]*:/.test(rest))) {
    throw new Error(`"${text}" is not a URL`)
  }
  return new Map(
    Object.entries({
      scheme: scheme.toLowerCase(),
      userinfo: at < 0 ? '' : normalizeUser(authority?.slice(0, at) ?? ''),
      host: percentDecode(host),
      hostname: new GoUrl({ host: percentDecode(host) }).hostAndPort[0],
      path: opaque ? '' : percentDecode(rest),
      opaque: opaque ? rest : '',
      query,
      fragment: percentDecode(fragment),
    }),
  )
}

function urlJoin(parts: Dict): string {
  const part = (name: string) => {
    const value = parts.get(name) ?? ''
    if (typeof value !== 'string') throw new Error(`"${name}" must be a string`)
    return value
  }
  const entries = ['scheme', 'opaque', 'host', 'path', 'query', 'fragment'].map((name) => [name, part(name)])
  return new GoUrl({ ...Object.fromEntries(entries), user: normalizeUser(part('userinfo')) }).text()
}

const env = (name: string) => (Object.hasOwn(process.env, name) ? (process.env[name] ?? '') : '')

function expandenv(text: string): string {
  let size = 0
  return text.replace(/\$(?:\{([^}]{0,999})\}|([-*#$@!?\d]|\w+)|\{)/g, (_found, braced?: string, bare?: string) => {
    const value = env(braced ?? bare ?? '')
    size += value.length
    checkSize(size)
    return value
  })
}

const native = pathFunctions(path)

export const locations: Functions = {
  ...pathFunctions(path.posix),
  osBase: native.base,
  osDir: native.dir,
  osExt: native.ext,
  osClean: native.clean,
  osIsAbs: native.isAbs,
  urlParse: fn('string', urlParse),
  urlJoin: fn('dict', urlJoin),
  env: fn('string', env),
  expandenv: fn('string', expandenv),
}
