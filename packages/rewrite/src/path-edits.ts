import { type Context, cleanPath, compileRegexp, type HttpRequest, type Text, unescapePath } from '@caddis/core'
import type { Edit } from './uri.js'

/** Paths are edited as they are spelt in the URL, so that an escaped slash stays one. */
function setRawPath(request: HttpRequest, rawPath: string): void {
  // A path with no escape in it has no spelling to keep, and Caddy then escapes it anew: `(` becomes `%28`.
  request.setPath(unescapePath(rawPath) ?? rawPath, rawPath.includes('%') ? rawPath : '')
}

/** Repeated slashes are merged first, unless the text to find has some. */
const cleanedFor = ({ rawPath }: HttpRequest, find: string) => rawPath && cleanPath(rawPath, !find.includes('//'))

const lower = (byte: number) => (byte >= 65 && byte <= 90 ? byte + 32 : byte)

/** Compares without case, and decodes the path's escapes except where the prefix has one. */
function withoutPrefix(rawPath: string, prefix: string): string {
  if (rawPath.startsWith(prefix)) return rawPath.slice(prefix.length)
  let at = 0
  for (const byte of Buffer.from(prefix)) {
    const escaped = rawPath[at] === '%' && byte !== 37
    const found = escaped ? Number.parseInt(rawPath.slice(at + 1, at + 3), 16) : rawPath.charCodeAt(at)
    if (lower(found) !== lower(byte)) return rawPath
    at += escaped ? 3 : 1
  }
  return rawPath.slice(at)
}

export function stripPrefix(template: string, context: Context): Edit {
  const text = context.text(template)
  return (request, exchange) => {
    const given = text(exchange)
    const prefix = given[0] === '/' ? given : `/${given}`
    setRawPath(request, withoutPrefix(cleanedFor(request, prefix), prefix))
  }
}

export function stripSuffix(template: string, context: Context): Edit {
  const text = context.text(template)
  return (request, exchange) => {
    const suffix = text(exchange).toLowerCase()
    const rawPath = cleanedFor(request, suffix)
    const rest = rawPath.slice(0, rawPath.length - suffix.length)
    const cutsEscape = /%.?$/.test(rest)
    setRawPath(request, rawPath.toLowerCase().endsWith(suffix) && !cutsEscape ? rest : rawPath)
  }
}

/** Replaces in the path and in the query, in each up to `limit` times when that is above zero. */
export function replaceSubstring(config: { find: string; replace: string; limit: number }, context: Context): Edit {
  const [find, replace] = [context.text(config.find), context.text(config.replace)]
  return (request, exchange) => {
    const [from, to] = [find(exchange), replace(exchange)]
    if (from === '') return
    const edit = (text: string) => {
      let count = 0
      return text.replaceAll(from, () => (config.limit <= 0 || count++ < config.limit ? to : from))
    }
    setRawPath(request, edit(cleanedFor(request, from)))
    request.query = edit(request.query)
  }
}

/** A replacement for a regexp, in which a placeholder's value refers to no group and `${1}` is no placeholder. */
export function replacementText(template: string, context: Context): Text {
  return context.text(template.replace(/\$\{(\d+)\}/g, '$\\{$1\\}'), {
    transform: (value) => value.replaceAll('$', '$$$$'),
  })
}

export async function replaceRegexp(config: { find: string; replace: string }, context: Context): Promise<Edit> {
  const regexp = await compileRegexp(config.find)
  const replace = replacementText(config.replace, context)
  return (request, exchange) => setRawPath(request, regexp.replaceAll(request.rawPath, replace(exchange)))
}
