import { formatDuration, type LogFields } from '@caddis/core'
import { Duration } from '../contracts.js'

const DEEPEST = 32

const seconds = ({ nanoseconds }: Duration) => nanoseconds / 1e9
const millis = ({ nanoseconds }: Duration) => Math.trunc(nanoseconds / 1e6)
const nanos = ({ nanoseconds }: Duration) => nanoseconds
const text = ({ nanoseconds }: Duration) => formatDuration(nanoseconds / 1e6)

export const DURATION_FORMATS = {
  '': seconds,
  s: seconds,
  second: seconds,
  seconds,
  ms: millis,
  milli: millis,
  millis,
  ns: nanos,
  nano: nanos,
  nanos,
  string: text,
}

/** Compiles a writer of any fields as one JSON object. `gap` follows each comma and colon. */
export function compileFields(format: keyof typeof DURATION_FORMATS, gap: '' | ' '): (fields: LogFields) => string {
  const duration = DURATION_FORMATS[format]

  function write(value: unknown, parents: readonly object[]): string {
    if (typeof value === 'bigint') return String(value)
    if (typeof value !== 'object' || value === null) return JSON.stringify(value) ?? 'null'
    if (value instanceof Duration) return JSON.stringify(duration(value))
    if (value instanceof Error) return JSON.stringify(value.message)
    if (parents.length > DEEPEST || parents.includes(value)) return '"…"'
    const inside = [...parents, value]
    if ('toJSON' in value && typeof value.toJSON === 'function') return write(value.toJSON(), inside)
    if (Array.isArray(value)) return `[${value.map((item) => write(item, inside)).join(`,${gap}`)}]`
    const pairs = Object.entries(value).filter(([, item]) => item !== undefined)
    return `{${pairs.map(([key, item]) => `${JSON.stringify(key)}:${gap}${write(item, inside)}`).join(`,${gap}`)}}`
  }

  if (gap || duration !== seconds) return (fields) => write(fields, [])
  return (fields) => {
    for (const key in fields) if (fields[key] instanceof Error) return write(fields, [])
    try {
      return JSON.stringify(fields)
    } catch {
      // A cycle or a bigint.
      return write(fields, [])
    }
  }
}
