import type { Line, Scope } from '@caddis/caddyfile'
import { type Context, defineModule, field, isJsonObject, type JsonObject, type LogFields } from '@caddis/core'
import * as v from 'valibot'
import { Duration, type LogEncoder, type LogFilter } from '../contracts.js'
import { described } from '../described.js'
import { defaultEncoder } from './lines.js'

const ENCODERS = 'caddy.logging.encoders'
const FILTERS = 'caddy.logging.encoders.filter'

export const EncoderField = field.module(ENCODERS, 'format')
const wrap = described(EncoderField, 'The encoder that writes the result (console on a terminal, else json).')

export function loadEncoder(json: JsonObject | undefined, context: Context): Promise<LogEncoder> | LogEncoder {
  return json ? context.load<LogEncoder>(ENCODERS, 'format', json) : defaultEncoder
}

export const parseEncoder = (line: Line, scope: Scope) => scope.module(ENCODERS, line.shift(), 'format')

function changingFields(inner: LogEncoder, change: (fields: LogFields) => LogFields): LogEncoder {
  return (terminal) => {
    const encode = inner(terminal)
    return (entry) => encode({ ...entry, fields: change(entry.fields) })
  }
}

/** Reads a block of `wrap`, `fields { … }` and single fields. `readField` is given what its field has so far. */
function parseWrapper(line: Line, scope: Scope, readField: (line: Line, earlier: unknown) => unknown): JsonObject {
  line.upTo(0)
  const fields = new Map<string, unknown>()
  let inner: JsonObject | undefined
  for (const sub of line.block) {
    if (sub.name === 'wrap') inner = parseEncoder(sub, scope)
    else {
      for (const each of sub.name === 'fields' ? sub.block : [sub]) {
        fields.set(each.name, readField(each, fields.get(each.name)))
      }
    }
  }
  return { fields: fields.size > 0 ? Object.fromEntries(fields) : undefined, wrap: inner }
}

function parseFilterEncoder(line: Line, scope: Scope): JsonObject {
  const patterns = new Map<string, JsonObject[]>()
  return parseWrapper(line, scope, (sub, earlier) => {
    const json = scope.module(FILTERS, sub.shift(), 'filter')
    if (json.filter !== 'regexp') {
      if (earlier) throw sub.error(`${sub.name} already has a filter`, { hint: 'Only regexp can be repeated.' })
      return json
    }
    if (earlier && !patterns.has(sub.name)) scope.warn(`regexp replaces the other filter of ${sub.name}`, sub)
    const operations = [...(patterns.get(sub.name) ?? []), { regexp: json.regexp, value: json.value }]
    patterns.set(sub.name, operations)
    return operations.length > 1 ? sub.mark({ filter: 'multi_regexp', operations }) : json
  })
}

interface FilterTree {
  filter?: LogFilter
  children: Map<string, FilterTree>
}

function applyFilters(fields: LogFields, { children }: FilterTree): LogFields {
  const result: LogFields = Object.create(null)
  for (const key in fields) {
    let value = fields[key]
    const node = children.get(key)
    if (!node || value === undefined) {
      result[key] = value
      continue
    }
    if (node.children.size > 0 && isJsonObject(value) && !(value instanceof Duration || value instanceof Error)) {
      value = applyFilters(typeof value.toJSON === 'function' ? value.toJSON() : value, node)
    }
    const kept: ReturnType<LogFilter> = node.filter ? node.filter(key, value) : [key, value]
    if (kept) result[kept[0]] = kept[1]
  }
  return result
}

const filter = defineModule({
  id: `${ENCODERS}.filter`,
  description: 'Changes or removes fields of log entries before another encoder writes them.',
  schema: v.strictObject({
    wrap,
    fields: described(
      v.record(v.string(), field.module(FILTERS, 'filter')),
      'A filter for each field, named by a path such as `request>uri`.',
    ),
  }),
  fromCaddyfile: parseFilterEncoder,
  async provision(config, context) {
    const root: FilterTree = { children: new Map() }
    for (const [path, json] of Object.entries(config.fields ?? {})) {
      let node = root
      for (const key of path.split('>')) {
        const child = node.children.get(key) ?? { children: new Map() }
        node.children.set(key, child)
        node = child
      }
      node.filter = await context.load<LogFilter>(FILTERS, 'filter', json)
    }
    return changingFields(await loadEncoder(config.wrap, context), (fields) => applyFilters(fields, root))
  },
})

const append = defineModule({
  id: `${ENCODERS}.append`,
  description: 'Adds fields to every log entry before another encoder writes it.',
  schema: v.strictObject({
    wrap,
    fields: described(v.record(v.string(), v.unknown()), 'The fields. Text may use placeholders that need no request.'),
  }),
  fromCaddyfile: (line, scope) => parseWrapper(line, scope, (sub) => sub.scalar()),
  async provision(config, context) {
    const readers = Object.entries(config.fields ?? {}).map(([key, value]): [string, () => unknown] => {
      if (typeof value !== 'string') return [key, () => value]
      if (/\{(time|file)\./.test(value)) return [key, () => context.expand(value)]
      const text = context.expand(value)
      return [key, () => text]
    })
    return changingFields(await loadEncoder(config.wrap, context), (fields) => {
      const result = { ...fields }
      for (const [key, read] of readers) result[key] = read()
      return result
    })
  },
})

const journald = defineModule({
  id: `${ENCODERS}.journald`,
  description: 'Not supported: a config that uses it is refused.',
  schema: v.strictObject({ wrap }),
  fromCaddyfile(line, scope) {
    const json: JsonObject = {}
    line.flag()
    line.readBlock({ wrap: (sub) => (json.wrap = parseEncoder(sub, scope)) })
    return json
  },
  provision(_config, context) {
    throw context.error('the journald encoder is not supported', [], {
      code: 'unsupported',
      hint: 'Use json or console: systemd collects standard error either way.',
    })
  },
})

export const WRAPPING_ENCODERS = [filter, append, journald]
