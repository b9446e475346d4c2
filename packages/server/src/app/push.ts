import { defineDirective, type Line } from '@caddis/caddyfile'
import { canonicalHeaderName, defineModule, field, type Handler } from '@caddis/core'
import * as v from 'valibot'
import { described } from '../described.js'

const text = v.optional(v.string())
const Replacement = v.strictObject({ search: text, search_regexp: text, replace: text })
const HeaderChanges = v.strictObject({
  add: v.optional(field.headers),
  set: v.optional(field.headers),
  delete: v.optional(v.array(v.string())),
  replace: v.optional(v.record(v.string(), v.array(Replacement))),
})
const Push = v.strictObject({
  resources: described(v.array(v.strictObject({ method: text, target: text })), 'What Caddy would push.'),
  headers: described(HeaderChanges, 'The headers of the pushed requests.'),
})

/** The JSON of the `push` handler. */
export type PushConfig = v.InferInput<typeof Push>

declare module '@caddis/core' {
  interface HandlerConfigs {
    push: PushConfig
  }
}

export const pushHandler = defineModule({
  id: 'http.handlers.push',
  description: 'Loads with a warning and pushes nothing, since browsers have dropped HTTP/2 server push.',
  schema: Push,
  provision(_config, context): Handler {
    context.warn('push has no effect: Caddis has no HTTP/2 server push. A Link header can preload instead')
    return (next) => next
  },
})

function readHeaderChange(line: Line, changes: v.InferInput<typeof HeaderChanges>): void {
  const [value = '', replace] = line.arity(0, 2)
  const name = line.name.replace(/:$/, '')
  const canonical = canonicalHeaderName(name.replace(/^\+/, ''))
  if (name[0] === '+') changes.add = { ...changes.add, [canonical]: [...(changes.add?.[canonical] ?? []), value] }
  else if (name[0] === '-') changes.delete = [...(changes.delete ?? []), name.slice(1)]
  else if (replace === undefined) changes.set = { ...changes.set, [canonical]: [value] }
  else {
    const replacement = { search_regexp: value || undefined, replace: replace || undefined }
    changes.replace = { ...changes.replace, [name]: [...(changes.replace?.[name] ?? []), replacement] }
  }
}

export const pushDirective = defineDirective({
  name: 'push',
  parse(line) {
    const resources: { method?: string; target: string }[] = line.arity(0, 1).map((target) => ({ target }))
    const headers = {}
    for (const sub of line.block) {
      if (sub.name === 'headers' && sub.flag()) for (const change of sub.block) readHeaderChange(change, headers)
      else if (sub.name === 'GET' || sub.name === 'HEAD') resources.push({ method: sub.name, target: sub.one() })
      else resources.push(...[sub.name, ...sub.args].map((target) => ({ target })))
    }
    return {
      handler: 'push',
      resources: resources.length > 0 ? resources : undefined,
      headers: Object.keys(headers).length > 0 ? headers : undefined,
    }
  },
})
