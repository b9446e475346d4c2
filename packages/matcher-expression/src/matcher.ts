import type {} from '@caddis/caddyfile'
import {
  type Awaitable,
  type Context,
  defineModule,
  HttpError,
  loadRegexpCompiler,
  type Matcher,
  messageOf,
  placeholderText,
} from '@caddis/core'
import type { ASTNode, Environment } from '@marcbachmann/cel-js'
import * as v from 'valibot'
import { compile } from './compile.js'
import { Suspension } from './matcher-calls.js'
import { spellOutPlaceholders } from './placeholders.js'
import type { Frame, Surroundings } from './program.js'
import { compileStatusTest } from './status-test.js'
import { typeName } from './types.js'
import { Failure } from './values.js'

const Source = v.pipe(v.string(), v.description('A CEL expression that gives true or false.'))

const ExpressionConfig = v.union(
  [
    Source,
    v.strictObject({
      expr: Source,
      name: v.optional(v.pipe(v.string(), v.description('The name of regular expressions in it that have none.'))),
    }),
  ],
  'expected an expression, or an object with "expr" and "name"',
)

// CEL allows `.5`, and the parser wants `0.5`.
const STRING_OR_BARE_POINT = /\b[rR]("""|'''|"|').*?\1|("""|'''|"|')(?:\\.|[^\\])*?\2|(?<!\w)\.(?=\d)/gs

let parser: Environment | undefined

async function parse(source: string): Promise<ASTNode> {
  const { Environment } = await import('@marcbachmann/cel-js')
  parser ??= new Environment({ limits: { maxListElements: 1e5, maxMapEntries: 1e5, maxCallArguments: 1e5 } })
  try {
    return parser.parse(
      spellOutPlaceholders(source).replace(STRING_OR_BARE_POINT, (text) => (text === '.' ? '0.' : text)),
    ).ast
  } catch (cause) {
    throw new Error(`the expression is not valid CEL: ${messageOf(cause).split('\n')[0]}`, { cause })
  }
}

async function compileExpression(source: string, name: string | undefined, context: Context): Promise<Matcher> {
  const compileRegexp = source.includes('matches') ? await loadRegexpCompiler() : undefined
  const surroundings: Surroundings = { context, name, variables: [], pending: [], compileRegexp, compile }
  const { type, run } = compile(await parse(source), surroundings)
  if (type.kind !== 'bool') {
    const hint = type.kind === 'dyn' ? 'Compare the value with something, as in {vars.on} == true.' : undefined
    throw context.error(`the expression must give a bool, and gives ${typeName(type)}`, [], { hint })
  }
  for (const work of surroundings.pending) await work()
  const failed = (error: unknown): never => {
    throw error instanceof Failure
      ? new HttpError(500, `the expression failed: ${error.reason}`, { statusless: true })
      : error
  }
  const evaluate = (frame: Frame): Awaitable<boolean> => {
    try {
      return run(frame) === true
    } catch (error) {
      return error instanceof Suspension ? error.answered.then(() => evaluate(frame), failed) : failed(error)
    }
  }
  return (exchange) => evaluate({ exchange, locals: [] })
}

/** Matches by an expression in the Common Expression Language. */
export const expressionMatcher = defineModule({
  id: 'http.matchers.expression',
  description: 'Matches by a CEL expression, which may use placeholders and call other matchers.',
  schema: ExpressionConfig,
  fromCaddyfile(line, scope, previous) {
    const { matcherName } = scope
    // Caddy keeps the first expression of a set and drops the rest.
    if (previous) {
      scope.warn('a matcher set takes one expression, so this one is ignored; join them with &&', line)
      return previous
    }
    const args = line.many()
    if (args.length === 1) return matcherName ? { expr: args[0], name: matcherName } : args[0]
    // Quotes among several words belong to the expression.
    return line.tokens
      .slice(1)
      .map(({ text, quote = '' }) => quote + text + quote)
      .join(' ')
  },
  async provision(config, context): Promise<Matcher> {
    const { expr, name } = typeof config === 'string' ? { expr: config, name: undefined } : config
    const matcher = compileStatusTest(expr) ?? (await compileExpression(expr, name, context))
    matcher.explain = (exchange) => {
      const names = new Set([...expr.matchAll(/\{([a-zA-Z][\w.-]+)\}/g)].map(([, each = '']) => each))
      const shown = (each: string) => `{${each}} is ${JSON.stringify(placeholderText(exchange.placeholder(each)))}`
      return [...names].map(shown).join('; ') || `the request is ${exchange.request.method} ${exchange.request.uri}`
    }
    return matcher
  },
})
