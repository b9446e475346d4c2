import { defineModule } from '@caddis/core'
import * as v from 'valibot'
import type { LogDestination, LogWriter } from '../contracts.js'

type StreamName = 'stdout' | 'stderr'

const MOST_UNREAD = 1024 * 1024
const guarded = new Set<StreamName>()

function streamOf(name: StreamName): NodeJS.WriteStream {
  // A reader that went away must not end the process. Each write hears of its own failure.
  if (!guarded.has(name)) process[name].on('error', () => {})
  guarded.add(name)
  return process[name]
}

/** Writes to a standard stream with no regard for the outcome, unless its reader is far behind. */
export function writeStandard(name: StreamName, lines: string): void {
  const stream = streamOf(name)
  if (stream.writableLength < MOST_UNREAD) stream.write(lines)
}

/** Says something about logging itself, which cannot go through a log. */
export function complain(level: 'warn' | 'error', msg: string, fields: object): void {
  writeStandard('stderr', `${JSON.stringify({ level, ts: Date.now() / 1000, logger: 'logging', msg, ...fields })}\n`)
}

export function standardWriter(name: StreamName): LogWriter {
  const destination: LogDestination = {
    write(lines) {
      const stream = streamOf(name)
      let settle: ((error?: Error | null) => void) | undefined
      stream.write(lines, (error) => settle?.(error))
      if (stream.writableLength === 0 && !stream.errored) return
      return new Promise((resolve, reject) => {
        settle = (error) => (error ? reject(error) : resolve())
      })
    },
    writeAtExit: (lines) => writeStandard(name, lines),
  }
  return { key: name, terminal: process[name].isTTY, open: (current) => current ?? destination }
}

export const STANDARD_WRITERS = (['stderr', 'stdout', 'discard'] as const).map((name) =>
  defineModule({
    id: `caddy.logging.writers.${name}`,
    description: name === 'discard' ? 'Throws logs away.' : `Writes logs to ${name}.`,
    schema: v.strictObject({}),
    fromCaddyfile(line) {
      line.flag()
      line.readBlock({})
      return {}
    },
    provision: (): LogWriter =>
      name === 'discard' ? { key: name, open: () => ({ write() {} }) } : standardWriter(name),
  }),
)
