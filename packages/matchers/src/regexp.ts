import type { Line, Scope } from '@caddis/caddyfile'
import {
  type Context,
  cleanPath,
  compileRegexp,
  defineModule,
  type Exchange,
  type JsonPath,
  type Matcher,
  messageOf,
} from '@caddis/core'
import * as v from 'valibot'
import { argumentsOf, entriesSoFar } from './caddyfile.js'
import { explainHeaders, headerReader } from './header.js'
import { explainVariables, variableReader } from './vars.js'

const NamedPattern = v.strictObject({
  name: v.optional(v.pipe(v.string(), v.description('Groups are also set as {http.regexp.<name>.<group>}.'))),
  pattern: v.optional(v.pipe(v.string(), v.description("A regular expression in Go's syntax (RE2)."))),
})
type NamedPattern = v.InferOutput<typeof NamedPattern>

type Capture = (text: string, exchange: Exchange) => boolean

/** Compiles a test that sets a placeholder for each group when it matches. */
async function compileCapture({ name, pattern = '' }: NamedPattern, context: Context, at: JsonPath): Promise<Capture> {
  if (name && !/\w/.test(name)) throw context.error(`the name "${name}" has no letter or digit`, [...at, 'name'])
  const regexp = await compileRegexp(pattern).catch((error) => {
    throw context.error(messageOf(error), [...at, 'pattern'])
  })
  const prefixes = name ? ['http.regexp', `http.regexp.${name}`] : ['http.regexp']
  const placeholders = regexp.names.flatMap((group, index) =>
    (group ? [index, group] : [index]).flatMap((key) => prefixes.map((prefix) => ({ key: `${prefix}.${key}`, index }))),
  )
  return (text, exchange) => {
    const match = regexp.exec(text)
    if (match) for (const { key, index } of placeholders) exchange.setPlaceholder(key, match[index])
    return match !== undefined
  }
}

/** Reads `[<name>] <key> <regexp>`. */
function parseKeyed(line: Line, scope: Scope): [key: string, config: NamedPattern] {
  const [pattern, key = '', name] = argumentsOf(line, 2, 3).reverse()
  return [key, { name: name || scope.matcherName || undefined, pattern }]
}

async function compileEach(
  config: Record<string, NamedPattern>,
  context: Context,
  join: (key: string, capture: Capture) => (exchange: Exchange) => boolean,
): Promise<((exchange: Exchange) => boolean)[]> {
  return Promise.all(
    Object.entries(config).map(async ([key, each]) => join(key, await compileCapture(each, context, [key]))),
  )
}

/** Matches the path by a regular expression. */
export const pathRegexpMatcher = defineModule({
  id: 'http.matchers.path_regexp',
  description: 'Matches the decoded, cleaned path by a regular expression, and sets its groups as placeholders.',
  schema: NamedPattern,
  fromCaddyfile(line, scope, previous): NamedPattern {
    if (previous) throw line.error('a matcher set takes one path_regexp', { hint: 'Join the patterns with |.' })
    const [pattern, name] = argumentsOf(line, 1, 2).reverse()
    return { name: name || scope.matcherName || undefined, pattern }
  },
  async provision(config, context): Promise<Matcher> {
    const capture = await compileCapture(config, context, [])
    const matcher: Matcher = (exchange) => capture(cleanPath(exchange.request.path), exchange)
    matcher.explain = ({ request }) => `the path is ${cleanPath(request.path)}`
    return matcher
  },
})

/** Matches request headers by regular expressions. */
export const headerRegexpMatcher = defineModule({
  id: 'http.matchers.header_regexp',
  description: 'Matches request headers by regular expressions, and sets their groups as placeholders.',
  schema: v.pipe(v.record(v.string(), NamedPattern), v.description('Fields that must all match.')),
  fromCaddyfile(line, scope, previous) {
    const fields = entriesSoFar<NamedPattern>(previous)
    const [name, config] = parseKeyed(line, scope)
    if (fields.has(name)) {
      throw line.error(`a matcher set takes one header_regexp for ${name}`, { hint: 'Join the patterns with |.' })
    }
    return Object.fromEntries(fields.set(name, config))
  },
  async provision(config, context): Promise<Matcher> {
    const tests = await compileEach(config, context, (name, capture) => {
      const read = headerReader(name)
      return (exchange) => read(exchange).some((value) => capture(value, exchange))
    })
    const matcher: Matcher = (exchange) => tests.every((test) => test(exchange))
    matcher.explain = explainHeaders(Object.keys(config))
    return matcher
  },
})

/** Matches variables and placeholders by regular expressions. */
export const varsRegexpMatcher = defineModule({
  id: 'http.matchers.vars_regexp',
  description: 'Matches a variable or a placeholder by a regular expression, and sets its groups as placeholders.',
  schema: v.pipe(
    v.record(v.string(), NamedPattern),
    v.description('Variable names or {placeholders}, of which one must match.'),
  ),
  fromCaddyfile: (line, scope, previous) =>
    Object.fromEntries(entriesSoFar<NamedPattern>(previous).set(...parseKeyed(line, scope))),
  async provision(config, context): Promise<Matcher> {
    const tests = await compileEach(config, context, (key, capture) => {
      const read = variableReader(key, context)
      return (exchange) => capture(read(exchange), exchange)
    })
    const matcher: Matcher = (exchange) => tests.some((test) => test(exchange))
    matcher.explain = explainVariables(Object.keys(config), context)
    return matcher
  },
})
