import { canonicalHeaderName } from '@caddis/core'
import type { Line } from './syntax/line.js'

/** The JSON of a condition on a response. */
export interface ResponseMatchJson {
  status_code?: number[]
  headers?: Record<string, string[] | null>
}

/** Reads `status <codes…>` and `header <field> <value>` from a line's arguments or else its block. */
export function parseResponseMatcher(line: Line): ResponseMatchJson {
  const json: ResponseMatchJson = line.mark({})
  for (const each of line.tokens.length > 1 ? [line.shift()] : line.block) {
    if (each.name === 'status') {
      const codes = each.many().map((text, i) => (/^\dxx$/.test(text) ? Number(text[0]) : each.integer(i)))
      json.status_code = [...(json.status_code ?? []), ...codes]
    } else if (each.name === 'header') {
      const absent = each.many()[0].startsWith('!')
      const [field = '', value = ''] = each.arity(absent ? 1 : 2)
      const name = absent ? field.slice(1) : canonicalHeaderName(field)
      if (name === '') throw each.error('a field name must follow the !', { arg: 0 })
      json.headers = { ...json.headers, [name]: absent ? null : [...(json.headers?.[name] ?? []), value] }
    } else throw line.unknown(each, ['status', 'header'])
  }
  return json
}
