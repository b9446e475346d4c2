import { type Context, compileRegexp, type Exchange, escapeQuery, parseQuery } from '@caddis/core'
import * as v from 'valibot'
import { replacementText } from './path-edits.js'
import type { Edit } from './uri.js'

const text = (description: string) => v.optional(v.pipe(v.string(), v.description(description)), '')
const list = <S extends v.GenericSchema>(item: S, description: string) =>
  v.optional(v.pipe(v.array(item), v.description(description)), [])
const Pair = v.strictObject({ key: text('The key.'), val: text('The value, or the new key.') })

export const QueryEdits = v.strictObject({
  rename: list(Pair, 'Keys to rename.'),
  set: list(Pair, 'Values that replace those of a key.'),
  add: list(Pair, 'Values to add beside those of a key.'),
  replace: list(
    v.strictObject({
      key: text('The key, or * for all.'),
      search: text('The text to find.'),
      search_regexp: text('The regular expression to find.'),
      replace: text('What takes its place.'),
    }),
    "Edits inside a key's values.",
  ),
  delete: list(v.string(), 'Keys to remove.'),
})

type Step = (values: Map<string, string[]>, exchange: Exchange) => unknown

/** Edits the query key by key, and writes it back sorted. */
export async function editQuery(config: v.InferOutput<typeof QueryEdits>, context: Context): Promise<Edit> {
  const steps: Step[] = []
  const eachPair = (
    pairs: typeof config.set,
    apply: (values: Map<string, string[]>, key: string, val: string) => void,
  ) => {
    for (const pair of pairs) {
      const [key, val] = [context.text(pair.key), context.text(pair.val)]
      steps.push((values, exchange) => key(exchange) && apply(values, key(exchange), val(exchange)))
    }
  }
  eachPair(config.rename, (values, key, renamed) => {
    const moved = values.get(key)
    if (moved && renamed && values.delete(key)) values.set(renamed, moved)
  })
  eachPair(config.set, (values, key, val) => values.set(key, [val]))
  eachPair(config.add, (values, key, val) => values.set(key, [...(values.get(key) ?? []), val]))
  for (const edit of config.replace) {
    const [key, search] = [context.text(edit.key), context.text(edit.search, { unknown: 'keep' })]
    const regexp = edit.search_regexp ? await compileRegexp(edit.search_regexp) : undefined
    const put = regexp ? replacementText(edit.replace, context) : context.text(edit.replace, { unknown: 'keep' })
    steps.push((values, exchange) => {
      const change = (value: string) =>
        regexp?.replaceAll(value, put(exchange)) ?? value.replaceAll(search(exchange), () => put(exchange))
      for (const [name, all] of values)
        if (edit.key === '*' || name === key(exchange)) values.set(name, all.map(change))
    })
  }
  for (const key of config.delete.map((each) => context.text(each))) steps.push((values, it) => values.delete(key(it)))
  return (request, exchange) => {
    const values = parseQuery(request.query)
    for (const step of steps) step(values, exchange)
    request.query = [...values]
      .sort(([a], [b]) => (a < b ? -1 : 1))
      .flatMap(([key, all]) => all.map((value) => `${escapeQuery(key)}=${escapeQuery(value)}`))
      .join('&')
  }
}
