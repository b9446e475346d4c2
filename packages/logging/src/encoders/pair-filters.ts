import type { Line } from '@caddis/caddyfile'
import { defineModule, escapeQuery, parseQuery } from '@caddis/core'
import * as v from 'valibot'
import type { LogFilter } from '../contracts.js'
import { described } from '../described.js'
import { changingText, filterId, shortHash } from './filters.js'

const ACTION = {
  type: v.pipe(v.picklist(['replace', 'hash', 'delete']), v.description('What to do.')),
  value: described(v.string(), 'The replacement.'),
}
type Action = v.InferOutput<v.StrictObjectSchema<typeof ACTION, undefined>>

/** The values that are left after an action: none or one. */
function act(action: Action | undefined, value: string): string[] {
  if (!action) return [value]
  if (action.type === 'delete') return []
  return [action.type === 'hash' ? shortHash(value) : (action.value ?? '')]
}

const parseActions = (key: string) => (line: Line) => {
  const actions: object[] = []
  const read = (sub: Line) => {
    const [name, value] = sub.arity(sub.name === 'replace' ? 2 : 1)
    actions.push(sub.mark({ type: sub.name, [key]: name, value: value || undefined }))
  }
  line.readBlock({ replace: read, hash: read, delete: read })
  return { actions: actions.length > 0 ? actions : null }
}

const query = defineModule({
  id: filterId('query'),
  description: 'Deletes, replaces or hashes query parameters in a log field that holds a URL.',
  schema: v.strictObject({
    actions: described(
      v.nullable(v.array(v.strictObject({ ...ACTION, parameter: v.pipe(v.string(), v.description('Its name.')) }))),
      'What to do with each parameter, in order.',
    ),
  }),
  fromCaddyfile: parseActions('parameter'),
  provision: ({ actions }) =>
    changingText((url) => {
      const [, start = '', text, fragment = ''] = /^([^?]*)(?:\?([^#]*)(.*))?$/s.exec(url) ?? []
      if (!text) return url
      const values = parseQuery(text)
      for (const action of actions ?? []) {
        const changed = values.get(action.parameter)?.flatMap((value) => act(action, value))
        values.set(action.parameter, changed ?? [])
      }
      const pairs = [...values]
        .sort(([a], [b]) => (a < b ? -1 : 1))
        .flatMap(([name, list]) => list.map((value) => `${escapeQuery(name)}=${escapeQuery(value)}`))
      return `${start}${pairs.length > 0 ? '?' : ''}${pairs.join('&')}${fragment}`
    }),
})

const cookie = defineModule({
  id: filterId('cookie'),
  description: 'Deletes, replaces or hashes cookies in a logged Cookie header.',
  schema: v.strictObject({
    actions: described(
      v.nullable(v.array(v.strictObject({ ...ACTION, name: v.pipe(v.string(), v.description('Its name.')) }))),
      'What to do with each cookie. The first action for a name counts.',
    ),
  }),
  fromCaddyfile: parseActions('name'),
  provision:
    ({ actions }): LogFilter =>
    (key, lines) => {
      if (!Array.isArray(lines)) return [key, lines]
      const pairs = lines.flatMap((line) => String(line).split(';'))
      const kept = pairs.flatMap((pair) => {
        const [, name, quote = '', value = ''] = /^([^=\s]+)\s*(?:=("?)(.*)\2)?$/.exec(pair.trim()) ?? []
        const action = actions?.find((each) => each.name === name)
        return name ? act(action, value).map((changed) => `${name}=${quote}${changed}${quote}`) : []
      })
      return [key, kept.length > 0 ? [kept.join('; ')] : []]
    },
})

export const PAIR_FILTERS = [query, cookie]
