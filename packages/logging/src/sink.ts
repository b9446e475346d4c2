import { defineModule, type LogLevel, type LogSink, messageOf } from '@caddis/core'
import * as v from 'valibot'
import type { LogEntry } from './contracts.js'
import { described } from './described.js'
import { CommonLog, type Log, LogConfig, loadLog } from './log.js'
import type { Outlet } from './writers/outlet.js'
import { complain, writeStandard } from './writers/standard.js'

const MOST_LOGGERS = 10_000
const NO_FIELDS = Object.freeze({})

function deliver(entry: LogEntry, logs: readonly Log[]): void {
  const { logger, level, message, fields } = entry
  // Entries about requests come in numbers. Any other may be the last thing that the process says.
  const urgent = !logger.startsWith('http.log.')
  let shown = false
  for (const { sample, encode, output, outlet, core } of logs) {
    if (sample && !sample(entry)) continue
    if (core?.enabled(logger, level)) core.write(logger, level, message, fields)
    const line = encode(entry)
    if (outlet.isOpen) {
      outlet.write(line, urgent)
      continue
    }
    // The config has not started, and may never. A file also gets the entry if it does.
    if (!shown) writeStandard('stderr', line)
    shown = true
    if (output !== 'stderr' && output !== 'stdout') outlet.write(line, false)
  }
}

export const logging = defineModule({
  id: 'caddy.logging',
  description: 'Decides which log entries are written where, and how.',
  schema: v.strictObject({
    logs: described(
      v.record(v.string(), v.nullable(LogConfig)),
      'The logs by name. Unless it is configured, `default` writes everything from INFO up to stderr.',
    ),
    sink: described(CommonLog, "Concerns Go's standard logger, and only warns."),
  }),
  async provision(config, context): Promise<LogSink> {
    if (config.sink) context.warn("sink concerns Go's standard logger, and has no effect", ['sink'])
    const outlets = new Map<string, Outlet>()
    const logs: Log[] = []
    for (const [name, log] of Object.entries({ default: {}, ...config.logs })) {
      logs.push(await loadLog(name, log ?? {}, outlets, context))
    }

    const routes = new Map<string, { [Level in LogLevel]?: Log[] }>()
    function logsFor(logger: string, level: LogLevel): Log[] {
      let byLevel = routes.get(logger)
      if (!byLevel) {
        if (routes.size >= MOST_LOGGERS) routes.clear()
        byLevel = {}
        routes.set(logger, byLevel)
      }
      byLevel[level] ??= logs.filter((log) => log.takes(logger, level))
      return byLevel[level]
    }

    const { now } = context
    return {
      enabled: (logger, level) => logsFor(logger, level).length > 0,
      write(logger, level, message, fields = NO_FIELDS) {
        try {
          deliver({ level, time: now(), logger, message, fields }, logsFor(logger, level))
        } catch (error) {
          complain('error', 'a log entry could not be encoded', { entry: message, error: messageOf(error) })
        }
      },
    }
  },
})
