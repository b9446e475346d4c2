import { type Context, type Exchange, escapePath, escapeQuery, type HttpRequest, unescapePath } from '@caddis/core'

/** One change to a request. */
export type Edit = (request: HttpRequest, exchange: Exchange) => void

// These are known to be paths, so a `?` or `%` in them is part of a name.
const PATHS = new Set(['http.request.uri.path', 'http.matchers.file.relative'])

/** Compiles a target URI. Only the parts that it has, a path or a query, are replaced. */
export function compileUri(template: string, context: Context): Edit {
  const [target = ''] = template.split('#', 1)
  const mark = target.indexOf('?')
  const pathTemplate = mark < 0 ? target : target.slice(0, mark)
  const queryTemplate = mark < 0 ? undefined : target.slice(mark + 1)
  const path = context.text(pathTemplate, { transform: (value, name) => (PATHS.has(name) ? escapePath(value) : value) })
  const query = queryTemplate ? compileQuery(queryTemplate, context) : undefined
  return (request, exchange) => {
    const filled = path(exchange)
    const cut = filled.indexOf('?')
    // A query that a placeholder brings along counts only when the target ends in a bare question mark.
    if (queryTemplate !== undefined) request.query = query?.(exchange) ?? (cut < 0 ? '' : filled.slice(cut + 1))
    if (pathTemplate === '') return
    const rawPath = cut < 0 ? filled : filled.slice(0, cut)
    request.setPath(unescapePath(rawPath) ?? rawPath, '')
  }
}

/** Values are escaped, except the whole query where it stands as a key. A pair that comes out empty leaves no `&`. */
function compileQuery(template: string, context: Context): (exchange: Exchange) => string {
  const pairs = template
    .replace(/=$/, '')
    .split('&')
    .map((pair) => {
      const equals = pair.includes('=') ? pair.indexOf('=') : pair.length
      return {
        key: context.text(pair.slice(0, equals), {
          transform: (value, name) => (name === 'http.request.uri.query' ? value : escapeQuery(value)),
        }),
        value: context.text(pair.slice(equals), { transform: escapeQuery }),
      }
    })
  return (exchange) => {
    let query = ''
    for (const pair of pairs) {
      const key = pair.key(exchange)
      query += (query && key ? '&' : '') + key + pair.value(exchange)
    }
    return query
  }
}
