import { defineDirective, defineGlobalOption, type Line, type Scope } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'
import { parseEncoder } from '../encoders/wrappers.js'

export type LogJson = JsonObject & { level?: string; include?: string[]; exclude?: string[] }

/** A `log` directive or option. */
export interface WrittenLog {
  name?: string
  /** Absent when the block configures nothing. */
  json?: LogJson
  hostnames: string[]
  noHostname: boolean
}

function parseSampling(line: Line): JsonObject {
  const json: JsonObject = {}
  line.readBlock(
    {
      interval: (sub) => (json.interval = sub.duration() || undefined),
      first: (sub) => (json.first = sub.integer() || undefined),
      thereafter: (sub) => (json.thereafter = sub.integer() || undefined),
    },
    json,
  )
  return json
}

function parseLog(line: Line, scope: Scope, global: boolean): WrittenLog {
  const json: LogJson = line.mark({})
  const log: WrittenLog = { name: line.arity(0, 1)[0], hostnames: [], noHostname: false }
  const list = (key: 'include' | 'exclude') => (sub: Line) => {
    if (!global) throw sub.error(`${key} belongs in the global log option, not in a site's log`)
    if (sub.args.length > 0) json[key] = [...(json[key] ?? []), ...sub.args]
  }
  line.readBlock(
    {
      output: (sub) => (json.writer = scope.module('caddy.logging.writers', sub.shift(), 'output')),
      format: (sub) => (json.encoder = parseEncoder(sub, scope)),
      core: (sub) => (json.core = scope.module('caddy.logging.cores', sub.shift(), 'module')),
      level: (sub) => (json.level = sub.one() || undefined),
      sampling: (sub) => (json.sampling = parseSampling(sub)),
      include: list('include'),
      exclude: list('exclude'),
      hostnames(sub) {
        if (global) throw sub.error("hostnames belongs in a site's log, not in the global log option")
        log.hostnames.push(...sub.many())
      },
      no_hostname: (sub) => (log.noHostname = sub.flag()),
    },
    json,
  )
  return Object.values(json).some((value) => value !== undefined) ? { ...log, json } : log
}

function parseSkip(line: Line): JsonObject {
  line.flag()
  return { handler: 'vars', log_skip: true }
}

export const LOG_SYNTAX = [
  defineGlobalOption({ name: 'debug', parse: () => true }),
  defineGlobalOption<WrittenLog[]>({
    name: 'log',
    parse(line, scope, earlier = []) {
      const log = parseLog(line, scope, true)
      log.name ??= 'default'
      if (earlier.some(({ name }) => name === log.name)) throw line.error(`the log "${log.name}" is configured twice`)
      return [...earlier, log]
    },
  }),
  defineDirective({ name: 'log', site: (line, scope) => parseLog(line, scope, false) }),
  defineDirective({ name: 'log_skip', parse: parseSkip }),
  defineDirective({
    name: 'skip_log',
    parse(line, scope) {
      scope.warn('skip_log is deprecated: write log_skip', line)
      return parseSkip(line)
    },
  }),
  defineDirective({
    name: 'log_name',
    parse: ({ args }) => ({ handler: 'vars', access_logger_names: args.length > 0 ? args : null }),
  }),
  defineDirective({
    name: 'log_append',
    parse(line, scope) {
      const [key = '', value, ...rest] = line.arity(2, Number.POSITIVE_INFINITY)
      if (rest.length > 0) scope.warn('log_append uses only one word of its value: put quotes around it', line)
      const early = (key.length > 1 && key[0] === '<') || undefined
      return { handler: 'log_append', key: key.slice(early ? 1 : 0) || undefined, value: value || undefined, early }
    },
  }),
]
