import {
  type Context,
  type Exchange,
  field,
  type HeaderMap,
  type HttpRequest,
  headerValueMatches,
  loadRegexpCompiler,
} from '@caddis/core'
import * as v from 'valibot'

const Replacement = v.strictObject({
  search: v.optional(v.pipe(v.string(), v.description('The text to find.'))),
  search_regexp: v.optional(v.pipe(v.string(), v.description('The regular expression to find.'))),
  replace: v.optional(v.pipe(v.string(), v.description('What takes its place; $1 is a group of the expression.')), ''),
})

/** The config of changes to a set of headers. They apply in the order add, set, delete, replace. */
export const HeaderOperations = v.strictObject({
  add: v.optional(v.pipe(field.headers, v.description('Values to add beside those a field has.'))),
  set: v.optional(v.pipe(field.headers, v.description('Values that replace those a field has.'))),
  delete: v.optional(
    v.pipe(v.array(v.string()), v.description('Fields to remove; a * at either end stands for any text.')),
  ),
  replace: v.optional(
    v.pipe(v.record(v.string(), v.array(Replacement)), v.description('Edits inside a field, or with * inside all.')),
  ),
})

type Operations = v.InferOutput<typeof HeaderOperations>

/** Changes headers, with the placeholders of an exchange. */
export type EditHeaders = (headers: HeaderMap, exchange: Exchange) => void

// Unlike a repetition count or a class such as \p{L}.
const PLACEHOLDER_IN_REGEXP = /(?<!\\[pPx]?)\{[a-z][^}]*\}/g
const KEEP = { unknown: 'keep' } as const

/** Compiles changes to response headers. */
export async function compileHeaderOperations(config: Operations, context: Context): Promise<EditHeaders> {
  const text = (template: string) => context.text(template, KEEP)
  const steps: EditHeaders[] = []
  // Removing everything comes first, so that one handler can clear the headers and then set its own.
  if (config.delete?.includes('*')) steps.push((headers) => headers.clear())
  for (const [written, values] of Object.entries(config.add ?? {})) {
    const name = text(written)
    for (const value of (values ?? []).map(text)) steps.push((headers, it) => headers.add(name(it), value(it)))
  }
  for (const [written, values] of Object.entries(config.set ?? {})) {
    const [name, value] = [text(written), text((values ?? []).join(','))]
    steps.push((headers, it) => headers.set(name(it), value(it)))
  }
  for (const written of config.delete ?? []) {
    if (written === '*') continue
    const name = text(written)
    steps.push(
      written.includes('*')
        ? (headers, it) => deleteLike(headers, name(it))
        : (headers, it) => headers.delete(name(it)),
    )
  }
  for (const [written, replacements] of Object.entries(config.replace ?? {})) {
    const name = text(written)
    for (const replacement of replacements) {
      const edit = await compileReplacement(replacement, context)
      steps.push((headers, it) => {
        for (const each of written === '*' ? spellings(headers) : [name(it)]) {
          const values = headers.getAll(each)
          if (values.length > 0)
            headers.set(
              each,
              values.map((value) => edit(value, it)),
            )
        }
      })
    }
  }
  return (headers, exchange) => {
    for (const step of steps) step(headers, exchange)
  }
}

/** Compiles changes to a request's headers, among which `Host` counts. */
export async function compileRequestHeaderOperations(
  config: Operations,
  context: Context,
): Promise<(request: HttpRequest, exchange: Exchange) => void> {
  const edit = await compileHeaderOperations(config, context)
  const names = [config.add, config.set, config.replace].flatMap((fields) => Object.keys(fields ?? {}))
  if (![...names, ...(config.delete ?? [])].some((name) => /^host$|[*{]/i.test(name))) {
    return (request, exchange) => edit(request.headers, exchange)
  }
  return (request, exchange) => {
    const { headers } = request
    headers.add('Host', request.host)
    edit(headers, exchange)
    request.host = headers.getAll('host').at(-1) ?? ''
    headers.delete('host')
  }
}

const spellings = (headers: HeaderMap) => new Map([...headers].map(([name]) => [name.toLowerCase(), name])).values()

function deleteLike(headers: HeaderMap, pattern: string): void {
  const lowered = pattern.toLowerCase()
  headers.deleteWhere((name) => headerValueMatches(name, lowered))
}

async function compileReplacement(
  { search, search_regexp, replace }: v.InferOutput<typeof Replacement>,
  context: Context,
): Promise<(value: string, exchange: Exchange) => string> {
  if (search && search_regexp) throw context.error('a replacement has search or search_regexp, not both')
  if (!search_regexp) {
    const [find, put] = [context.text(search ?? '', KEEP), context.text(replace, KEEP)]
    return (value, exchange) => value.replaceAll(find(exchange), () => put(exchange))
  }
  const compile = await loadRegexpCompiler()
  // A placeholder's value stays text: it is neither a pattern nor a reference to a group.
  const put = context.text(replace, { ...KEEP, transform: (value) => value.replaceAll('$', '$$$$') })
  const pattern = context.text(search_regexp, {
    ...KEEP,
    transform: (value) => value.replace(/[^\w\u0080-\uffff]/g, '\\$&'),
  })
  let last = search_regexp.replace(PLACEHOLDER_IN_REGEXP, 'x')
  let regexp = compile(last)
  if (last === search_regexp) return (value, exchange) => regexp.replaceAll(value, put(exchange))
  return (value, exchange) => {
    const current = pattern(exchange)
    if (current !== last) [regexp, last] = [compile(current), current]
    return regexp.replaceAll(value, put(exchange))
  }
}
