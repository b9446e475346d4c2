import type { Awaitable, LogFields, LogLevel } from '@caddis/core'

/** One log entry. Several logs may encode the same one, so none may change it. */
export interface LogEntry {
  readonly level: LogLevel
  /** Epoch milliseconds. */
  readonly time: number
  readonly logger: string
  readonly message: string
  readonly fields: LogFields
}

/** Turns an entry into text, with its line ending. */
export type Encode = (entry: LogEntry) => string

/** What a module of `caddy.logging.encoders` provisions. It is told whether a terminal will show its lines. */
export type LogEncoder = (terminal: boolean) => Encode

/** What a module of `caddy.logging.encoders.filter` provisions: a field's new name and value, or nothing to drop it. */
export type LogFilter = (key: string, value: unknown) => [key: string, value: unknown] | undefined

/** An open place for log lines. It gets one batch at a time, and a batch that fails counts as lost. */
export interface LogDestination {
  write(lines: string): Awaitable<void>
  /** Writes the last lines of a process that is exiting. */
  writeAtExit?(lines: string): void
  close?(): Awaitable<void>
}

/** What a module of `caddy.logging.writers` provisions. */
export interface LogWriter {
  /** Names the place. Logs with the same key share one destination, which stays open across reloads. */
  key: string
  terminal?: boolean
  /** Runs when a config starts, with the destination that an earlier config opened. Another result replaces that. */
  open(current?: LogDestination): Awaitable<LogDestination>
}

/** A field's value that encoders write in their `duration_format`. */
export class Duration {
  readonly nanoseconds: number

  constructor(nanoseconds: number) {
    this.nanoseconds = Math.round(nanoseconds)
  }

  toJSON(): number {
    return this.nanoseconds / 1e9
  }
}
