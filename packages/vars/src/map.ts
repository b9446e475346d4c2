import { defineDirective } from '@caddis/caddyfile'
import {
  type Context,
  compileRegexp,
  defineModule,
  type Exchange,
  type Handler,
  placeholderText,
  type Regexp,
  type Text,
} from '@caddis/core'
import { placeholderNames } from '@caddis/core/host'
import * as v from 'valibot'

const Mapping = v.strictObject({
  input: v.optional(v.pipe(v.string(), v.description('The source must be this text.'))),
  input_regexp: v.optional(v.pipe(v.string(), v.description('The source must match this regular expression.'))),
  outputs: v.optional(v.pipe(v.array(v.unknown()), v.description('A value for each destination; null is none.')), []),
})

export const MapConfig = v.strictObject({
  source: v.optional(v.pipe(v.string(), v.description('The text to look up, usually a placeholder.')), ''),
  destinations: v.pipe(v.array(v.string()), v.description('The placeholders to define, with their braces.')),
  mappings: v.optional(v.pipe(v.array(Mapping), v.description('The first that matches and has a value counts.')), []),
  defaults: v.optional(v.pipe(v.array(v.string()), v.description('A value for each destination, when none does.')), []),
})

type Config = v.InferOutput<typeof MapConfig>

function check({ destinations, mappings, defaults }: Config, context: Context): void {
  const count = `there are ${destinations.length} destinations`
  for (const [i, name] of destinations.entries()) {
    if (!/^\{[^{]*\}$/.test(name))
      throw context.error(`"${name}" is not a placeholder such as {name}`, ['destinations', i])
  }
  if (defaults.length > 0 && defaults.length !== destinations.length) {
    throw context.error(`${count} and ${defaults.length} defaults`, ['defaults'])
  }
  const seen = new Set<string>()
  for (const [i, { input, input_regexp, outputs }] of mappings.entries()) {
    const refuse = (reason: string) => context.error(reason, ['mappings', i])
    const key = input_regexp || input || ''
    if (input && input_regexp) throw refuse('a mapping has input or input_regexp, not both')
    if (seen.has(key)) throw refuse(`the input "${key}" is mapped twice`)
    if (outputs.length !== destinations.length) throw refuse(`${count} and ${outputs.length} outputs`)
    seen.add(key)
  }
}

/** Works out one destination. Exact inputs are looked up, since a table of redirects can have thousands. */
function compileLookup(config: Config, column: number, regexps: (Regexp | undefined)[], context: Context) {
  const source = context.text(config.source)
  const fallback = config.defaults[column] === undefined ? undefined : context.text(config.defaults[column])
  const exact = new Map<string, { row: number; output: Text }>()
  const patterns: { row: number; regexp: Regexp; output: string }[] = []
  for (const [row, { input = '', outputs }] of config.mappings.entries()) {
    if (outputs[column] === null) continue
    const [regexp, output] = [regexps[row], placeholderText(outputs[column])]
    if (regexp) patterns.push({ row, regexp, output })
    else exact.set(input, { row, output: context.text(output) })
  }
  return (exchange: Exchange): string | null => {
    const input = source(exchange)
    const found = exact.get(input)
    for (const { row, regexp, output } of patterns) {
      if (found && row > found.row) break
      const match = regexp.exec(input)
      if (match) return regexp.expand(output, match)
    }
    return (found?.output ?? fallback)?.(exchange) ?? null
  }
}

export const map = defineModule({
  id: 'http.handlers.map',
  description: 'Defines placeholders from a table. Each is worked out when it is used.',
  schema: MapConfig,
  async provision(config, context): Promise<Handler> {
    check(config, context)
    const regexps = await Promise.all(
      config.mappings.map((each) => (each.input_regexp ? compileRegexp(each.input_regexp) : undefined)),
    )
    const lookups = new Map(
      config.destinations.map((name, column) => [name.slice(1, -1), compileLookup(config, column, regexps, context)]),
    )
    return (next) => (exchange) => {
      exchange.providePlaceholders((name) => lookups.get(name)?.(exchange))
      return next(exchange)
    }
  },
})

export const mapDirective = defineDirective({
  name: 'map',
  parse(line) {
    const [source, ...destinations] = line.arity(2, Number.POSITIVE_INFINITY)
    const builtIn = [...placeholderNames(), 'http.vars.client_ip']
    const taken = destinations.findIndex((name) => name.startsWith('{http.') && builtIn.includes(name.slice(1, -1)))
    if (taken >= 0) throw line.error('this placeholder is built in, so map cannot define it', { arg: taken + 1 })
    const mappings: object[] = []
    let defaults: string[] | undefined
    for (const row of line.block) {
      const { name } = row
      const values = name === 'default' ? row.args : row.arity(0, destinations.length)
      if (name === 'default') {
        if (defaults) throw row.error('map already has its default')
        defaults = [...values, ...destinations.slice(values.length).map(() => '')]
        continue
      }
      const outputs = destinations.map((_name, i) => ((values[i] ?? '-') === '-' ? null : row.scalar(i)))
      mappings.push(
        row.mark(
          name[0] === '~'
            ? { input_regexp: name.slice(1) || undefined, outputs }
            : { input: name || undefined, outputs },
        ),
      )
    }
    return { handler: 'map', source, destinations, mappings: mappings.length > 0 ? mappings : undefined, defaults }
  },
})
