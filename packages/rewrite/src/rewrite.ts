import { type Context, defineModule, field, type Handler } from '@caddis/core'
import * as v from 'valibot'
import { replaceRegexp, replaceSubstring, stripPrefix, stripSuffix } from './path-edits.js'
import { editQuery, QueryEdits } from './query-edits.js'
import { compileUri, type Edit } from './uri.js'

const text = (description: string) => v.optional(v.pipe(v.string(), v.description(description)))

const Substring = v.strictObject({
  find: v.optional(v.pipe(v.string(), v.description('The text to find.')), ''),
  replace: v.optional(v.pipe(v.string(), v.description('What takes its place.')), ''),
  limit: v.optional(v.pipe(field.integer, v.description('The most replacements; zero is no limit.')), 0),
})

const PathRegexp = v.strictObject({
  find: v.pipe(v.string(), v.nonEmpty('it is empty'), v.description('The regular expression to find.')),
  replace: v.optional(v.pipe(v.string(), v.description('What takes its place; $1 is a group.')), ''),
})

/** The config of changes to a request line. They apply in the order of the fields. */
export const RewriteConfig = v.strictObject({
  method: text('The new method.'),
  uri: text('The new path, query or both. A part that it lacks stays as it is.'),
  strip_path_prefix: text('Text to remove from the start of the path.'),
  strip_path_suffix: text('Text to remove from the end of the path.'),
  uri_substring: v.optional(v.pipe(v.array(Substring), v.description('Replacements in the path and the query.'))),
  path_regexp: v.optional(v.pipe(v.array(PathRegexp), v.description('Replacements in the path.'))),
  query: v.optional(v.pipe(QueryEdits, v.description('Edits to the query, key by key.'))),
})

/** Compiles changes to a request line. Give it the exchange's own request, or a clone. */
export async function compileRewrite(config: v.InferOutput<typeof RewriteConfig>, context: Context): Promise<Edit> {
  const edits: Edit[] = []
  if (config.method) {
    const method = context.text(config.method)
    edits.push((request, exchange) => {
      request.method = method(exchange).toUpperCase()
    })
  }
  if (config.uri) edits.push(compileUri(config.uri, context))
  if (config.strip_path_prefix) edits.push(stripPrefix(config.strip_path_prefix, context))
  if (config.strip_path_suffix) edits.push(stripSuffix(config.strip_path_suffix, context))
  for (const each of config.uri_substring ?? []) edits.push(replaceSubstring(each, context))
  for (const each of config.path_regexp ?? []) edits.push(await replaceRegexp(each, context))
  if (config.query) edits.push(await editQuery(config.query, context))
  return (request, exchange) => {
    for (const edit of edits) edit(request, exchange)
  }
}

export const rewrite = defineModule({
  id: 'http.handlers.rewrite',
  description: "Changes the request's method, path or query for the handlers after it.",
  schema: RewriteConfig,
  async provision(config, context): Promise<Handler> {
    const edit = await compileRewrite(config, context)
    return (next) => (exchange) => {
      edit(exchange.request, exchange)
      return next(exchange)
    }
  },
})
