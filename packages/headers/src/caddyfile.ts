import { defineDirective, type Line, parseResponseMatcher, type ResponseMatchJson, type Scope } from '@caddis/caddyfile'
import { canonicalHeaderName } from '@caddis/core'

/** The JSON of changes to headers. */
export interface HeaderOperationsJson {
  add?: Record<string, string[]>
  set?: Record<string, string[]>
  delete?: string[]
  replace?: Record<string, { search_regexp?: string; replace?: string }[]>
}

interface ResponseJson extends HeaderOperationsJson {
  deferred?: boolean
  require?: ResponseMatchJson
}

/** Adds `[+|-|>]<field> [<value>|<find> <replace>]` to the JSON. The line starts with the field: see `line.shift`. */
export function parseHeaderOperation(line: Line, into: HeaderOperationsJson): void {
  addOperation(line, line.name.replace(/:$/, ''), into)
}

function addOperation(line: Line, field: string, into: HeaderOperationsJson): void {
  const [value = '', replacement] = line.arity(0, 2)
  const [, sign, name = ''] = /^([-+?>]?)(.*)$/s.exec(field) ?? []
  if (sign === '?') {
    throw line.error('the ? for a default value only works in the header directive', { hint: 'Use a matcher instead.' })
  }
  const canonical = canonicalHeaderName(name)
  if (sign === '+') into.add = { ...into.add, [canonical]: [...(own(into.add, canonical) ?? []), value] }
  else if (sign === '-') into.delete = [...(into.delete ?? []), name]
  else if (replacement === undefined) into.set = { ...into.set, [canonical]: [value] }
  else {
    const edit = { search_regexp: value || undefined, replace: replacement || undefined }
    into.replace = { ...into.replace, [name]: [...(own(into.replace, name) ?? []), edit] }
  }
}

const own = <T>(fields: Record<string, T> | undefined, name: string) =>
  fields && Object.hasOwn(fields, name) ? fields[name] : undefined

/** Caddy loads a line with too many words, reading them in threes, so that is only a warning. */
function operationsOn(line: Line, scope: Scope, inBlock: boolean): Line[] {
  const sign = line.name[0]
  const most = sign === '-' ? 0 : sign === '+' || sign === '?' ? 1 : 2
  if (line.args.length > most) {
    scope.warn(`${line.name} has more arguments than it uses: put quotes around a value that has spaces`, line)
  }
  if (line.args.length <= 2) return [line]
  const rest = inBlock ? operationsOn(line.dropArgs(2).shift(), scope, true) : []
  return [line.keepArgs(2), ...rest]
}

export const headerDirective = defineDirective({
  name: 'header',
  routes(whole, scope) {
    const { match, line } = scope.takeMatcher(whole)
    const inline = line.args.length > 0
    if (inline && line.block.length > 0)
      throw line.error('header takes its fields as arguments or in a block, not both')
    const plain: ResponseJson = {}
    const defaults: ResponseJson = {}
    const add = (each: Line) => {
      // Caddy forgives a colon after the name only in a block.
      const field = inline ? each.name : each.name.replace(/:$/, '')
      if (field.endsWith(':')) scope.warn(`"${field}" names no header: remove its colon`, each)
      if (field[0] === '?') {
        const name = field.slice(1)
        defaults.require = { headers: { ...defaults.require?.headers, [name]: null } }
        defaults.set = { ...defaults.set, [canonicalHeaderName(name)]: [each.args[0] ?? ''] }
      } else addOperation(each, field, plain)
      // A field to remove does not exist until the response does.
      if (/^[->]/.test(field)) plain.deferred = true
    }
    const read = (written: Line) => {
      if (written.name === 'defer') {
        plain.deferred = true
        if (written.args.length === 0) return
        scope.warn(`defer takes no arguments, so "${written.args[0]}" is read as a header`, written)
        read(written.shift())
      } else if (written.name === 'match') plain.require = parseResponseMatcher(written)
      else {
        operationsOn(written, scope, true).forEach(add)
        if (!written.hasBlock) return
        scope.warn('blocks do not nest in header: every line in this one is a header, for the same requests', written)
        plain.set = { ...plain.set, '{': [''], '}': [''] }
        written.block.forEach(read)
      }
    }
    if (inline) operationsOn(line.shift(), scope, false).forEach(add)
    else line.block.forEach(read)
    return [plain, defaults]
      .filter((response) => Object.keys(response).length > 0)
      .map((response) => ({ match, handle: [{ handler: 'headers', response }] }))
  },
})

export const requestHeaderDirective = defineDirective({
  name: 'request_header',
  parse(line) {
    const request: HeaderOperationsJson = {}
    parseHeaderOperation(line.shift(), request)
    return { handler: 'headers', request }
  },
})
