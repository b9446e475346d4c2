import { type Context, field } from '@caddis/core'
import { type Functions, sprig } from '@caddis/go-template'
import * as v from 'valibot'
import { library } from './functions.js'
import type { Engine } from './page.js'

export const FUNCTIONS_NAMESPACE = 'http.handlers.templates.functions'

/** The fields that `templates` and `markdown` share. */
export const engineFields = {
  file_root: v.optional(
    v.pipe(v.string(), v.description('The folder that the file functions stay inside. The default is the site root.')),
  ),
  delimiters: v.optional(
    v.pipe(
      v.array(v.string()),
      v.check((pair) => pair.length === 0 || pair.length === 2, 'expected an opening and a closing delimiter'),
      v.description('What opens and closes an action. The default is two braces on each side.'),
    ),
  ),
  match: v.optional(
    v.pipe(
      field.modules(FUNCTIONS_NAMESPACE),
      v.description('Plugins that add template functions, by name. Caddy calls the field this; it matches nothing.'),
    ),
  ),
}

export type EngineConfig = v.InferOutput<v.StrictObjectSchema<typeof engineFields, undefined>>

const STANDARD: Functions = { ...sprig, ...library }
let extended = 0

export async function loadEngine(config: EngineConfig, context: Context): Promise<Engine> {
  const plugins = await context.loadEach<Functions>(FUNCTIONS_NAMESPACE, config.match ?? {})
  const extensions: Functions = Object.assign({}, ...plugins.values())
  const delimiters = [config.delimiters?.[0] || '{{', config.delimiters?.[1] || '}}'] as const
  const root = context.text(config.file_root || '{http.vars.root}')
  let last = { given: '', resolved: context.resolve() }
  return {
    key: JSON.stringify([...delimiters, plugins.size > 0 ? ++extended : 0]),
    delimiters,
    // A plugin may replace one of sprig's functions, but none of those that guard the root.
    functions: plugins.size > 0 ? { ...sprig, ...extensions, ...library } : STANDARD,
    extensions,
    root(exchange) {
      const given = root(exchange)
      if (given !== last.given) last = { given, resolved: context.resolve(given) }
      return last.resolved
    },
    now: context.now,
  }
}
