import { defineModule, type Exchange, type Matcher } from '@caddis/core'
import { argumentsOf, entriesSoFar } from './caddyfile.js'
import { listsByKey } from './lists-by-key.js'

// Parsers disagree on what such a query holds, so no part of it is trusted.
const MALFORMED = /;|%(?![0-9a-f]{2})/i

/** Matches the query. */
export const queryMatcher = defineModule({
  id: 'http.matchers.query',
  description: 'Matches query parameters.',
  schema: listsByKey(
    'Keys that must all have one of their values; * is any value. With no keys the query must be empty.',
  ),
  fromCaddyfile(line, _scope, previous) {
    const keys = entriesSoFar<string[]>(previous)
    for (const [arg, pair] of argumentsOf(line).entries()) {
      if (pair === '') continue
      const equals = pair.indexOf('=')
      if (equals < 0) throw line.error(`"${pair}" is not key=value`, { arg, hint: `For any value, write ${pair}=*` })
      const key = pair.slice(0, equals)
      keys.set(key, [...(keys.get(key) ?? []), pair.slice(equals + 1)])
    }
    return Object.fromEntries(keys)
  },
  provision(config, context): Matcher {
    const tests = Object.entries(config).map(([name, written]) => {
      const key = context.text(name)
      const anyValue = written.includes('*')
      const values = written.map((value) => context.text(value))
      return (exchange: Exchange) => {
        const found = exchange.request.queryValues.get(key(exchange))
        return found !== undefined && (anyValue || values.some((value) => found.includes(value(exchange))))
      }
    })
    const matcher: Matcher =
      tests.length === 0
        ? ({ request }) => request.queryValues.size === 0
        : (exchange) => tests.every((test) => test(exchange)) && !MALFORMED.test(exchange.request.query)
    matcher.explain = ({ request: { query } }) =>
      `the query is ${query || 'empty'}${MALFORMED.test(query) ? ', which is malformed' : ''}`
    return matcher
  },
})
