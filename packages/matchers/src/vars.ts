import { type Context, defineModule, type Exchange, type Matcher, placeholderText } from '@caddis/core'
import { argumentsOf, entriesSoFar } from './caddyfile.js'
import { listsByKey } from './lists-by-key.js'

/** Reads a variable by its name, or a placeholder when the key is one in braces. */
export function variableReader(key: string, context: Context): (exchange: Exchange) => string {
  const name = /^\{([^{]*)\}$/.exec(key)?.[1]
  const read = name === undefined ? (exchange: Exchange) => exchange.getVar(key) : context.placeholder(name)
  return (exchange) => placeholderText(read(exchange))
}

/** What these variables hold, for `explain`. */
export function explainVariables(keys: readonly string[], context: Context): (exchange: Exchange) => string {
  return (exchange) =>
    keys.map((key) => `${key} is ${JSON.stringify(variableReader(key, context)(exchange))}`).join('; ')
}

/** Matches variables and placeholders. */
export const varsMatcher = defineModule({
  id: 'http.matchers.vars',
  description: 'Matches the value of a variable or of a placeholder.',
  schema: listsByKey('Variable names or {placeholders}, of which one must have one of its values.'),
  fromCaddyfile(line, _scope, previous) {
    const keys = entriesSoFar<string[]>(previous)
    const [key = '', ...values] = argumentsOf(line, 2)
    return Object.fromEntries(keys.set(key, [...(keys.get(key) ?? []), ...values]))
  },
  provision(config, context): Matcher {
    const tests = Object.entries(config).map(([key, written]) => {
      const read = variableReader(key, context)
      const values = written.map((value) => context.text(value))
      return (exchange: Exchange) => {
        const actual = read(exchange)
        return values.some((value) => value(exchange) === actual)
      }
    })
    const matcher: Matcher = (exchange) => tests.length === 0 || tests.some((test) => test(exchange))
    matcher.explain = explainVariables(Object.keys(config), context)
    return matcher
  },
})
