import { isIP } from 'node:net'
import type { Line, Scope } from '@caddis/caddyfile'
import { type JsonObject, splitHostPort } from '@caddis/core'
import {
  append,
  duration,
  type FieldTable,
  fieldReaders,
  flag,
  integer,
  type Readers,
  section,
  text,
} from './readers.js'

/** A status code, or the first digit of a class such as `5xx`. */
function statusAt(line: Line, index: number): number {
  const word = line.args[index] ?? ''
  return /^\dxx$/.test(word) ? Number(word[0]) : line.integer(index)
}

function readHeaders(line: Line): JsonObject | undefined {
  const headers: JsonObject = Object.create(null)
  line.arity(0)
  for (const { name, args } of line.block) append(headers, name, args.length > 0 ? args : [''])
  return line.block.length > 0 ? { ...headers } : undefined
}

function readUpstream(line: Line): string {
  const { host = '', port = '' } = splitHostPort(line.one()) ?? {}
  if (!/^\d+$/.test(port) || (host.includes(':') && !isIP(host))) {
    throw line.error('health_upstream takes an address with a port, such as 10.0.0.1:8080', { arg: 0 })
  }
  return line.one()
}

const ACTIVE: FieldTable = {
  health_uri: ['uri', text],
  health_upstream: ['upstream', readUpstream],
  health_port: ['port', integer],
  health_headers: ['headers', readHeaders],
  health_method: ['method', text],
  health_request_body: ['body', text],
  health_interval: ['interval', duration],
  health_timeout: ['timeout', duration],
  health_status: ['expect_status', (line) => line.arity(1) && statusAt(line, 0)],
  health_body: ['expect_body', text],
  health_follow_redirects: ['follow_redirects', flag],
  health_passes: ['passes', integer],
  health_fails: ['fails', integer],
}

const PASSIVE: FieldTable = {
  max_fails: ['max_fails', integer],
  fail_duration: ['fail_duration', duration],
  unhealthy_request_count: ['unhealthy_request_count', integer],
  unhealthy_latency: ['unhealthy_latency', duration],
}

/** The subdirectives of active and passive health checks. */
export function healthReaders(json: JsonObject, scope: Scope): Readers {
  return {
    ...fieldReaders(ACTIVE, json, 'health_checks', 'active'),
    ...fieldReaders(PASSIVE, json, 'health_checks', 'passive'),
    health_path(line) {
      scope.warn('health_path is deprecated: use health_uri', line)
      section(json, 'health_checks', 'active').path = line.one()
    },
    unhealthy_status(line) {
      const codes = line.many().map((_word, i) => statusAt(line, i))
      append(section(json, 'health_checks', 'passive'), 'unhealthy_status', codes)
    },
  }
}
