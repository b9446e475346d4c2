import { andThen, defineModule, field, type Matcher } from '@caddis/core'
import * as v from 'valibot'

/** Matches when none of its matcher sets does. */
export const notMatcher = defineModule({
  id: 'http.matchers.not',
  description: 'Matches when none of its matcher sets does.',
  schema: v.pipe(field.matcherSets, v.description('Matcher sets, of which none may match.')),
  fromCaddyfile: (line, scope, previous) => [...((previous as unknown[] | undefined) ?? []), scope.matcherSet(line)],
  async provision(sets, context): Promise<Matcher> {
    if (sets.length === 0) return () => true
    const inner = await context.matcher(sets)
    const negate = (matched: boolean) => !matched
    const matcher: Matcher = (exchange) => andThen(inner(exchange), negate)
    matcher.explain = inner.explain
    return matcher
  },
})
