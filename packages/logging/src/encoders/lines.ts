import type { Line } from '@caddis/caddyfile'
import { type Context, defineModule, type JsonObject, type LogLevel } from '@caddis/core'
import * as v from 'valibot'
import type { Encode, LogEncoder } from '../contracts.js'
import { described } from '../described.js'
import { compileTimeFormat, type TimeFormat, wallMilli } from './time.js'
import { compileFields, DURATION_FORMATS } from './values.js'

const key = (what: string) => described(v.string(), `The key of ${what}. An empty one leaves it out.`)

const Format = v.strictObject({
  message_key: key('the message (msg)'),
  level_key: key('the level (level)'),
  time_key: key('the time (ts)'),
  name_key: key("the logger's name (logger)"),
  caller_key: described(v.string(), 'Has no effect, as entries name no caller.'),
  stacktrace_key: described(v.string(), 'Has no effect, as entries hold no stack trace.'),
  line_ending: described(v.string(), 'What ends an entry (a line feed).'),
  time_format: described(v.string(), 'A name such as `iso8601` or `wall_milli`, or a Go layout.'),
  time_local: described(v.boolean(), 'Write local time, not UTC.'),
  duration_format: described(v.string(), 'How durations are written: `seconds` (the default), `ms`, `ns` or `string`.'),
  level_format: described(v.string(), 'How levels are written: `lower`, `upper` or `color`.'),
})
type Format = v.InferOutput<typeof Format> & { duration_format?: keyof typeof DURATION_FORMATS }

/** As in Caddy, a format that it does not know falls back to the plainest one. */
function withKnownFormats(written: v.InferOutput<typeof Format>, context: Context): Format {
  const known = <Name extends string>(field: 'duration_format' | 'level_format', names: Name[], fallback: Name) => {
    const name = names.find((each) => each === (written[field] ?? ''))
    if (name === undefined) context.warn(`unknown ${field} "${written[field]}", so ${fallback} is used`, [field])
    return name ?? fallback
  }
  const durations = Object.keys(DURATION_FORMATS) as (keyof typeof DURATION_FORMATS)[]
  return {
    ...written,
    duration_format: known('duration_format', durations, 'seconds'),
    level_format: known('level_format', ['', 'lower', 'upper', 'color'], 'lower'),
  }
}

const COLORS: Record<LogLevel, number> = { debug: 35, info: 34, warn: 33, error: 31 }

function levelText(level: LogLevel, format: Format['level_format']): string {
  if (format === 'color') return `\x1b[${COLORS[level]}m${level.toUpperCase()}\x1b[0m`
  return format === 'upper' ? level.toUpperCase() : level
}

/** Writes `,"key":value`, and remembers the last one: runs of entries have the same level, time, name and message. */
function compilePair<T>(name: string, convert: (value: T) => string | number | bigint): (value: T) => string {
  if (name === '') return () => ''
  const start = `,${JSON.stringify(name)}:`
  let last: T | undefined
  let pair = ''
  return (value) => {
    if (value === last) return pair
    const converted = convert(value)
    pair = start + (typeof converted === 'string' ? JSON.stringify(converted) : converted)
    last = value
    return pair
  }
}

function jsonLines(format: Format, formatTime: TimeFormat): Encode {
  const level = compilePair(format.level_key ?? 'level', (each: LogLevel) => levelText(each, format.level_format))
  const time = compilePair(format.time_key ?? 'ts', formatTime)
  const name = compilePair<string>(format.name_key ?? 'logger', String)
  const message = compilePair<string>(format.message_key ?? 'msg', String)
  const writeFields = compileFields(format.duration_format ?? '', '')
  const ending = format.line_ending || '\n'
  return (entry) => {
    const head = level(entry.level) + time(entry.time) + (entry.logger && name(entry.logger)) + message(entry.message)
    const fields = writeFields(entry.fields)
    if (head === '') return fields + ending
    return `{${head.slice(1)}${fields === '{}' ? '}' : `,${fields.slice(1)}`}${ending}`
  }
}

/** A message may quote a request, which must not forge a line or steer the terminal. */
const printable = (message: string) =>
  message.replace(/\p{Cc}/gu, (char) => `\\x${char.charCodeAt(0).toString(16).padStart(2, '0')}`)

function consoleLines(format: Format, formatTime: TimeFormat): Encode {
  const writeFields = compileFields(format.duration_format ?? '', ' ')
  return (entry) => {
    const columns: unknown[] = []
    if (format.time_key !== '') columns.push(formatTime(entry.time))
    if (format.level_key !== '') columns.push(levelText(entry.level, format.level_format || 'color'))
    if (format.name_key !== '' && entry.logger) columns.push(entry.logger)
    if (format.message_key !== '') columns.push(printable(entry.message))
    const fields = writeFields(entry.fields)
    if (fields !== '{}') columns.push(fields)
    return columns.join('\t') + (format.line_ending || '\n')
  }
}

/** Coloured columns for a terminal, and otherwise JSON. */
export const defaultEncoder: LogEncoder = (terminal) => {
  if (!terminal) return jsonLines({}, (time) => time / 1000)
  const plain = process.env.NO_COLOR || process.env.TERM === 'xterm-mono'
  return consoleLines({ level_format: plain ? 'upper' : 'color' }, wallMilli)
}

function parseFormat(line: Line): JsonObject {
  const json: JsonObject = {}
  line.flag()
  const read = (sub: Line) => {
    if (sub.name === 'time_local') json.time_local = sub.flag()
    else json[sub.name] = sub.one() || (sub.name.endsWith('_format') ? undefined : '')
  }
  line.readBlock(Object.fromEntries(Object.keys(Format.entries).map((name) => [name, read])), json)
  return json
}

const defineLines = (name: string, description: string, lines: typeof jsonLines, timeFormat: string) =>
  defineModule({
    id: `caddy.logging.encoders.${name}`,
    description,
    schema: Format,
    fromCaddyfile: parseFormat,
    async provision(written, context): Promise<LogEncoder> {
      const format = withKnownFormats(written, context)
      const formatTime = await compileTimeFormat(format.time_format || timeFormat, format.time_local ?? false)
      return () => lines(format, formatTime)
    },
  })

export const LINE_ENCODERS = [
  defineLines('json', 'Writes each log entry as a JSON object.', jsonLines, 'unix_seconds_float'),
  defineLines('console', 'Writes log entries in columns, for people.', consoleLines, 'wall_milli'),
]
