/** How much a log entry matters. */
export type LogLevel = 'debug' | 'info' | 'warn' | 'error'

/** The structured part of a log entry. */
export type LogFields = Record<string, unknown>

/** Where log entries go. The module `caddy.logging` makes one from the config's `logging` field. */
export interface LogSink {
  enabled(name: string, level: LogLevel): boolean
  write(name: string, level: LogLevel, message: string, fields?: LogFields): void
}

/** A logger of your own, such as `console`. Levels that it lacks are dropped. */
export type LogTarget = { [Level in LogLevel]?: (message: string, fields: LogFields) => void }

/** Writes entries under one of Caddy's logger names, such as `http.handlers.reverse_proxy`. */
export class Logger {
  readonly name: string
  readonly #sink: LogSink

  constructor(sink: LogSink, name = '') {
    this.#sink = sink
    this.name = name
  }

  /** A logger for the same destination under another full name. */
  named(name: string): Logger {
    return new Logger(this.#sink, name)
  }

  /** Whether an entry would be written. Ask before building costly fields. */
  enabled(level: LogLevel): boolean {
    return this.#sink.enabled(this.name, level)
  }

  log(level: LogLevel, message: string, fields?: LogFields): void {
    if (this.#sink.enabled(this.name, level)) this.#sink.write(this.name, level, message, fields)
  }

  debug(message: string, fields?: LogFields): void {
    this.log('debug', message, fields)
  }

  info(message: string, fields?: LogFields): void {
    this.log('info', message, fields)
  }

  warn(message: string, fields?: LogFields): void {
    this.log('warn', message, fields)
  }

  error(message: string, fields?: LogFields): void {
    this.log('error', message, fields)
  }
}

export function targetSink(target: LogTarget): LogSink {
  return {
    enabled: (_name, level) => target[level] !== undefined,
    write: (logger, level, message, fields) => target[level]?.(message, { logger, ...fields }),
  }
}

/** Caddy's JSON lines on standard error, for programs that import no `@caddis/logging`. */
export const stderrSink: LogSink = {
  enabled: (_name, level) => level !== 'debug',
  write(logger, level, msg, fields) {
    const entry = { level, ts: Date.now() / 1000, logger: logger || undefined, msg, ...fields }
    // Unlike process.stderr, the console survives a closed pipe.
    console.error(JSON.stringify(entry, (_key, value) => (value instanceof Error ? value.message : value)))
  },
}
