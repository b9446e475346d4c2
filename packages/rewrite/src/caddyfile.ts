import { defineDirective, type Line } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'

export const rewriteDirective = defineDirective({
  name: 'rewrite',
  routes(whole, scope) {
    // A lone argument is the target, even when it looks like a path matcher.
    const { match, line } = whole.arity(1, 2).length === 1 ? { line: whole } : scope.takeMatcher(whole)
    const [uri, extra] = line.args
    if (extra) scope.warn(`"${uri}" is no matcher, so it is the target and "${extra}" is not used`, line)
    return [{ match, handle: [{ handler: 'rewrite', uri: uri || undefined }] }]
  },
})

export const methodDirective = defineDirective({
  name: 'method',
  parse: (line) => ({ handler: 'rewrite', method: line.one() }),
})

function parseQueryEdits(line: Line): JsonObject {
  if (line.args.length > 0 && line.block.length > 0) throw line.error('query takes arguments or a block, not both')
  const query: Record<string, unknown[]> = {}
  const push = (kind: string, edit: unknown) => (query[kind] = [...(query[kind] ?? []), edit])
  for (const each of line.args.length > 0 ? [line.shift()] : line.block) {
    const { name: key } = each
    if (key[0] === '-') push('delete', each.flag() && key.replace(/^-+/, ''))
    else if (key[0] === '+') push('add', { key: key.replace(/^\++/, ''), val: each.one() || undefined })
    else if (key.includes('>')) push('rename', each.flag() && { key: key.split('>')[0], val: key.split('>')[1] })
    else {
      const [first, replace] = each.arity(1, 2).map((text) => text || undefined)
      if (each.args.length === 1) push('set', { key, val: first })
      else push('replace', { key, search_regexp: first, replace })
    }
  }
  return { query }
}

const URI_OPERATIONS = {
  strip_prefix: (line) => ({ strip_path_prefix: line.one() || undefined }),
  strip_suffix: (line) => ({ strip_path_suffix: line.one() || undefined }),
  replace(line) {
    const [find, replace, limit] = line.arity(2, 3)
    const most = (limit && line.integer(2)) || undefined
    return { uri_substring: [{ find: find || undefined, replace: replace || undefined, limit: most }] }
  },
  path_regexp(line) {
    const [find, replace] = line.two()
    return { path_regexp: [{ find: find || undefined, replace: replace || undefined }] }
  },
  query: parseQueryEdits,
} satisfies Record<string, (line: Line) => JsonObject>

export const uriDirective = defineDirective({
  name: 'uri',
  parse(line) {
    const operation = line.choice(Object.keys(URI_OPERATIONS) as (keyof typeof URI_OPERATIONS)[], 0)
    return { handler: 'rewrite', ...URI_OPERATIONS[operation](line.shift()) }
  },
})
