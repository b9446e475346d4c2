import type { ValueNode } from '@humanwhocodes/momoa'
import { ConfigError, messageOf } from './config-error.js'
import { copyPositions, type JsonPath, type Position, setPosition } from './position.js'

/** A JSON object whose fields are not checked yet. */
export type JsonObject = Record<string, unknown>

/** The most that a config may hold, after its imports are expanded. */
export const CONFIG_LIMITS = { bytes: 16 * 1024 * 1024, nesting: 100 } as const

// One block of a Caddyfile becomes four levels of JSON: routes, a route, its handlers, a subroute.
const DEEPEST_JSON = CONFIG_LIMITS.nesting * 4 + 24

/** Whether a value is an object with fields, rather than an array, a function or null. */
export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

/** The config without its `@id` fields, which only the admin API reads. What holds none is not copied. */
export function withoutIds<T>(value: T, depth = 0): T {
  if (!Array.isArray(value) && !(isJsonObject(value) && Object.getPrototypeOf(value) === Object.prototype)) return value
  if (depth > DEEPEST_JSON) {
    throw new ConfigError(`the config passes the limit of ${CONFIG_LIMITS.nesting} levels of nesting`, {
      code: 'limit',
    })
  }
  let changed = '@id' in value
  const entries: [string, unknown][] = []
  for (const [key, field] of Object.entries(value)) {
    if (key === '@id') continue
    const cleaned = withoutIds(field, depth + 1)
    changed ||= cleaned !== field
    entries.push([key, cleaned])
  }
  if (!changed) return value
  return copyPositions(value, Array.isArray(value) ? entries.map(([, item]) => item) : Object.fromEntries(entries)) as T
}

/** The path of every object inside `root`. */
export function indexPaths(root: object): Map<object, JsonPath> {
  const paths = new Map<object, JsonPath>([[root, []]])
  for (const [value, path] of paths) {
    for (const [key, field] of Object.entries(value)) {
      if (typeof field !== 'object' || field === null || paths.has(field)) continue
      paths.set(field, [...path, Array.isArray(value) ? Number(key) : key])
    }
  }
  return paths
}

/** Parses a JSON config and records where each of its values was written. */
export async function parseJsonConfig(source: string, file: string): Promise<JsonObject> {
  const { parse } = await import('@humanwhocodes/momoa')
  const at = ({ line, column }: { line: number; column: number }, length = 1): Position => {
    return { file, line, column, length, source }
  }
  let config: unknown
  try {
    config = JSON.parse(source)
  } catch (error) {
    let position: Position | undefined
    try {
      parse(source)
    } catch (located) {
      if (isJsonObject(located) && typeof located.line === 'number' && typeof located.column === 'number') {
        position = at({ line: located.line, column: located.column })
      }
    }
    const hint = /[“”‘’\u00a0]/.test(position ? (source.split('\n')[position.line - 1] ?? '') : '')
      ? 'The line has curly quotes or a non-breaking space, as text pasted from a web page does. Retype them.'
      : /^\s*\{\s*"/.test(source)
        ? 'Look for a comma, a brace or a bracket that is missing or extra, here or above. JSON has no comments.'
        : 'If this is a Caddyfile, name it Caddyfile or pass --adapter caddyfile.'
    const reason = `not valid JSON: ${messageOf(error).replace(/(,| in JSON) .*$/s, '')}`
    throw new ConfigError(reason, { code: 'syntax', position, hint })
  }
  if (config === null) return {}
  if (!isJsonObject(config)) {
    throw new ConfigError('a JSON config must be an object', { code: 'syntax', position: at({ line: 1, column: 1 }) })
  }
  // Refuses deep nesting before the recursive parser meets it.
  withoutIds(config)
  const record = (node: ValueNode, value: unknown): void => {
    if (node.type === 'Object' && isJsonObject(value)) {
      setPosition(value, at(node.loc.start))
      for (const { name, value: member } of node.members) {
        const key = name.type === 'String' ? name.value : name.name
        setPosition(value, at(name.loc.start, key.length + 2), key)
        record(member, value[key])
      }
    } else if (node.type === 'Array' && Array.isArray(value)) {
      for (const [i, { value: element }] of node.elements.entries()) {
        setPosition(value, at(element.loc.start), i)
        record(element, value[i])
      }
    }
  }
  record(parse(source).body, config)
  return config
}
