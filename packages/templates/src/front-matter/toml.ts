import { parseTime, toValue, type Value } from '@caddis/go-template'
import { parse, TomlDate } from 'smol-toml'

function readDate(date: TomlDate): Value {
  const layout = date.isDate() ? '2006-01-02' : date.isTime() ? '15:04:05' : '2006-01-02T15:04:05'
  return parseTime(date.isLocal() ? layout : `${layout}Z07:00`, date.toISOString(), true)
}

function read(value: unknown): Value {
  if (value instanceof TomlDate) return readDate(value)
  if (Array.isArray(value)) return value.map(read)
  if (typeof value !== 'object' || value === null) return toValue(value)
  return new Map(Object.entries(value).map(([key, item]) => [key, read(item)]))
}

export function readToml(text: string): Value {
  return read(parse(text, { integersAsBigInt: true }))
}
