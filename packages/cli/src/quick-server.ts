import { canonicalHeaderName, type JsonObject } from '@caddis/core'
import { Supervisor } from '@caddis/server/host'
import { UsageError, type Values } from './command.js'
import { serveInForeground } from './process.js'

export const LOG_FLAGS = {
  'access-log': { type: 'boolean', help: 'Log each request' },
  debug: { type: 'boolean', short: 'v', help: 'Log at the debug level' },
} as const

/** Reads flags of the form `Field: value`. */
export function headersOf(lines: readonly string[]): Record<string, string[]> {
  const headers = new Map<string, string[]>()
  for (const line of lines) {
    const [, field, value = ''] = /^\s*([^\s:]+)\s*:\s*(\S.*?)\s*$/.exec(line) ?? []
    if (!field) throw new UsageError(`the header "${line}" is not of the form "Field: value"`)
    const name = canonicalHeaderName(field)
    headers.set(name, [...(headers.get(name) ?? []), value])
  }
  return Object.fromEntries(headers)
}

/** Runs servers that a command made from its flags, with no admin API, and gives their addresses. */
export async function serveQuickly(
  servers: Record<string, JsonObject>,
  flags: Values<typeof LOG_FLAGS>,
  otherApps: JsonObject = {},
): Promise<string[]> {
  if (flags['access-log']) for (const server of Object.values(servers)) server.logs = {}
  const config = {
    admin: { disabled: true },
    logging: flags.debug ? { logs: { default: { level: 'DEBUG' } } } : undefined,
    apps: { http: { servers }, ...otherApps },
  }
  const server = new Supervisor()
  await serveInForeground(server, () => server.change(() => ({ config })))
  return server.addresses
}
