import * as v from 'valibot'
import { field } from '../config/fields.js'
import type { HeaderMap } from './header-map.js'

/** The config of a condition on a response. */
export const ResponseMatch = v.strictObject({
  status_code: v.optional(
    v.pipe(v.array(field.integer), v.description('Status codes, of which one must match; 4 stands for all of 4xx.')),
  ),
  headers: v.optional(
    v.pipe(field.headers, v.description('Headers that must all match. An empty list means present; null, absent.')),
  ),
})

/** Tests a response's status and headers. */
export type ResponseMatcher = (status: number, headers: HeaderMap) => boolean

/** Whether a status is the one wanted, or in the class wanted: 4 stands for 400 to 499. */
export function statusMatches(status: number, wanted: number): boolean {
  return status === wanted || (wanted < 100 && Math.floor(status / 100) === wanted)
}

/** Whether a header value fits a pattern, in which `*` at either end or both stands for any text. */
export function headerValueMatches(value: string, pattern: string): boolean {
  const open = pattern.startsWith('*')
  if (!pattern.endsWith('*')) return open ? value.endsWith(pattern.slice(1)) : value === pattern
  return open ? value.includes(pattern.slice(1, -1)) : value.startsWith(pattern.slice(0, -1))
}

/** Compiles a condition on a response. With no config it matches every response. */
export function compileResponseMatcher(config: v.InferOutput<typeof ResponseMatch> = {}): ResponseMatcher {
  const codes = config.status_code
  const fields = Object.entries(config.headers ?? {})
  return (status, headers) =>
    (!codes || codes.some((code) => statusMatches(status, code))) &&
    fields.every(([name, patterns]) => {
      if (!patterns) return !headers.has(name)
      if (patterns.length === 0) return headers.has(name)
      return headers.getAll(name).some((value) => patterns.some((pattern) => headerValueMatches(value, pattern)))
    })
}
