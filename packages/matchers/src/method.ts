import { defineModule, type Matcher } from '@caddis/core'
import * as v from 'valibot'
import { appendArguments } from './caddyfile.js'

/** Matches the request's method. */
export const methodMatcher = defineModule({
  id: 'http.matchers.method',
  description: 'Matches the method.',
  schema: v.pipe(v.array(v.string()), v.description('Methods in upper case, of which one must match.')),
  fromCaddyfile: appendArguments,
  provision(methods): Matcher {
    const matcher: Matcher = ({ request }) => methods.includes(request.method)
    matcher.explain = ({ request }) => `the method is ${request.method}`
    return matcher
  },
})
