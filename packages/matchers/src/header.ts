import { canonicalHeaderName, defineModule, type Exchange, field, headerValueMatches, type Matcher } from '@caddis/core'
import * as v from 'valibot'
import { argumentsOf, entriesSoFar } from './caddyfile.js'
import { PLAIN_STARS } from './stars.js'

/** Reads a field's values, including the two fields that a request keeps outside its headers. */
export function headerReader(name: string): (exchange: Exchange) => readonly string[] {
  const key = name.toLowerCase()
  if (key === 'host') return ({ request }) => [request.host]
  if (key !== 'transfer-encoding') return ({ request }) => request.headers.getAll(key)
  return ({ request }) =>
    request.body && request.protocol === 'HTTP/1.1' && !request.headers.has('content-length') ? ['chunked'] : []
}

/** What a request has in these fields, for `explain`. */
export function explainHeaders(names: readonly string[]): (exchange: Exchange) => string {
  return (exchange) =>
    names.map((name) => `${name} is ${headerReader(name)(exchange).map(quote).join(', ') || 'absent'}`).join('; ')
}

const quote = (text: string) => JSON.stringify(text)

/** Matches request headers. */
export const headerMatcher = defineModule({
  id: 'http.matchers.header',
  description: 'Matches request headers, exactly or with a * at either end of the value.',
  schema: v.pipe(
    field.headers,
    v.description('Fields that must all match, each by one of its values. An empty list means present; null, absent.'),
  ),
  fromCaddyfile(line, _scope, previous) {
    const fields = entriesSoFar<string[] | null>(previous)
    const absent = line.many()[0].startsWith('!')
    const [written = '', value = ''] = argumentsOf(line, absent ? 1 : 2, absent ? 1 : 2)
    const name = absent ? written.slice(1) : canonicalHeaderName(written)
    if (absent && name === '') throw line.error('a field name must follow the !', { arg: 0 })
    return Object.fromEntries(fields.set(name, absent ? null : [...(fields.get(name) ?? []), value]))
  },
  provision(config, context): Matcher {
    const tests = Object.entries(config).map(([name, patterns]): ((exchange: Exchange) => boolean) => {
      const read = headerReader(name)
      if (!patterns) return (exchange) => read(exchange).length === 0
      if (patterns.length === 0) return (exchange) => read(exchange).length > 0
      const wanted = patterns.map((pattern): ((value: string, exchange: Exchange) => boolean) => {
        const { constant } = context.text(pattern)
        if (constant !== undefined) return (value) => headerValueMatches(value, constant)
        const text = context.text(pattern, PLAIN_STARS)
        return (value, exchange) => {
          const filled = text(exchange)
          return headerValueMatches(filled.includes('\0') ? value.replaceAll('*', '\0') : value, filled)
        }
      })
      return (exchange) => read(exchange).some((value) => wanted.some((test) => test(value, exchange)))
    })
    const matcher: Matcher = (exchange) => tests.every((test) => test(exchange))
    matcher.explain = explainHeaders(Object.keys(config))
    return matcher
  },
})
