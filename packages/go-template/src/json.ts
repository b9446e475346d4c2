import { checkSize, joinWithin, spend, visit } from './budget.js'
import { formatFloat } from './format/float.js'
import { hex } from './format/quote.js'
import { isNil, isNilList, sortedKeys, type Value } from './values.js'

/** Turns JSON-like JavaScript data into template values: objects become maps, and numbers stay floats. */
export function toValue(data: unknown, depth = 0): Value {
  visit(depth)
  if (Array.isArray(data)) return data.map((item) => toValue(item, depth + 1))
  if (typeof data === 'object' && data !== null) {
    return new Map(Object.entries(data).map(([key, item]) => [key, toValue(item, depth + 1)]))
  }
  const scalar =
    typeof data === 'string' || typeof data === 'number' || typeof data === 'bigint' || typeof data === 'boolean'
  return scalar ? data : null
}

export interface JsonStyle {
  /** Leave `<`, `>` and `&` as they are. */
  raw?: boolean
  pretty?: boolean
}

function writeString(text: string, raw: boolean | undefined): string {
  const json = JSON.stringify(text)
  checkSize(json.length)
  return json.replace(/[<>&\u2028\u2029]|\\(?:\\|ud[89a-f]..)/g, (found) => {
    spend(1)
    if (found.length > 1) return found === '\\\\' ? found : '\\ufffd'
    return raw && found < '\x7f' ? found : `\\u${hex(found.charCodeAt(0), 4)}`
  })
}

/** Writes JSON as Go does: keys sorted, and safe to put in a `<script>`. */
export function writeJson(value: Value, style: JsonStyle, depth = 0): string {
  visit(depth)
  if (isNil(value)) return 'null'
  if (typeof value === 'string') return writeString(value, style.raw)
  if (typeof value === 'number' && !Number.isFinite(value)) throw new Error(`JSON cannot hold ${formatFloat(value)}`)
  if (typeof value !== 'object') return Object.is(value, -0) ? '-0' : String(value)
  const outer = style.pretty ? `\n${'  '.repeat(depth)}` : ''
  const inner = outer && `${outer}  `
  const wrap = (open: string, items: string, close: string) => open + (items && inner + items + outer) + close
  const write = (item: Value) => writeJson(item, style, depth + 1)
  if (Array.isArray(value)) return isNilList(value) ? 'null' : wrap('[', joinWithin(value, `,${inner}`, write), ']')
  const own = value instanceof Map ? undefined : value.json()
  if (own !== undefined && !(own instanceof Map)) return writeJson(own, style, depth)
  const entries: [string, Value][] =
    value instanceof Map ? sortedKeys(value).map((key) => [key, value.get(key)]) : own ? [...own] : value.fields()
  const entry = ([key, item]: [string, Value]) => `${write(key)}:${style.pretty ? ' ' : ''}${write(item)}`
  return wrap('{', joinWithin(entries, `,${inner}`, entry), '}')
}
