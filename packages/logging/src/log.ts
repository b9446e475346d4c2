import { type Context, defineModule, field, type LogLevel, type LogSink } from '@caddis/core'
import * as v from 'valibot'
import type { Encode, LogEntry, LogWriter } from './contracts.js'
import { described } from './described.js'
import { EncoderField, loadEncoder } from './encoders/wrappers.js'
import { compileSampler, selects } from './selection.js'
import { connect } from './writers/connect.js'
import type { Outlet } from './writers/outlet.js'
import { standardWriter } from './writers/standard.js'

const LEVELS = ['debug', 'info', 'warn', 'error', 'panic', 'fatal']

export const CommonLog = v.strictObject({
  writer: described(field.module('caddy.logging.writers', 'output'), 'Where entries go (stderr).'),
  encoder: described(EncoderField, 'How they are written (console on a terminal, else json).'),
  core: described(field.module('caddy.logging.cores', 'module'), 'A module that also gets the entries.'),
  level: described(v.string(), 'The least level that is written: DEBUG, INFO, WARN, ERROR, PANIC or FATAL (INFO).'),
  sampling: described(
    v.strictObject({
      interval: described(field.duration, 'The length of a window (1s).'),
      first: described(field.integer, 'How many entries of one level and message a window passes (100).'),
      thereafter: described(field.integer, 'After those, one in this many passes (100).'),
    }),
    'Writes only some of the entries that repeat.',
  ),
  with_caller: described(v.boolean(), 'Concerns Go source, and only warns.'),
  with_caller_skip: described(field.integer, 'Concerns Go source, and only warns.'),
  with_stacktrace: described(v.string(), 'Concerns Go source, and only warns.'),
})

export const LogConfig = v.strictObject({
  ...CommonLog.entries,
  include: described(v.array(v.string()), 'The loggers to write, with those below them (all).'),
  exclude: described(v.array(v.string()), 'The loggers to leave out, with those below them.'),
})

/** One configured log. */
export interface Log {
  takes(logger: string, level: LogLevel): boolean
  sample?: (entry: LogEntry) => boolean
  encode: Encode
  /** The writer's key. */
  output: string
  outlet: Outlet
  core?: LogSink
}

/** Provisions the log `name`. Of the logs that share an output, the first one's writer opens it. */
export async function loadLog(
  name: string,
  config: v.InferOutput<typeof LogConfig>,
  outlets: Map<string, Outlet>,
  context: Context,
): Promise<Log> {
  const { include = [], exclude = [] } = config
  const place = (key: string) => ['logs', name, key]
  const least = LEVELS.indexOf(context.expand(config.level || 'info').toLowerCase())
  if (least < 0) throw context.error(`"${config.level}" is not one of the levels ${LEVELS.join(', ')}`, place('level'))
  const both = include.find((each) => exclude.includes(each))
  if (both) throw context.error(`the log "${name}" both includes and excludes ${both}`, place('include'))
  for (const key of ['with_caller', 'with_caller_skip', 'with_stacktrace'] as const) {
    if (config[key]) context.warn(`${key} concerns Go source, and has no effect`, place(key))
  }
  const writer = config.writer
    ? await context.load<LogWriter>('caddy.logging.writers', 'output', config.writer)
    : standardWriter('stderr')
  const outlet = outlets.get(writer.key) ?? connect(writer, context)
  outlets.set(writer.key, outlet)
  const core = config.core && (await context.load<LogSink>('caddy.logging.cores', 'module', config.core))
  const silent = writer.key === 'discard' && !core
  return {
    takes: (logger, level) => !silent && LEVELS.indexOf(level) >= least && selects(include, exclude, logger),
    sample: config.sampling && compileSampler(config.sampling),
    encode: (await loadEncoder(config.encoder, context))(writer.terminal ?? false),
    output: writer.key,
    outlet,
    core,
  }
}

export const mockCore = defineModule({
  id: 'caddy.logging.cores.mock',
  description: "A log core that takes no entries, as Caddy's does.",
  schema: v.strictObject({}),
  fromCaddyfile: () => ({}),
  provision: (): LogSink => ({ enabled: () => false, write() {} }),
})
