import { field, statusMatches } from '@caddis/core'
import * as v from 'valibot'
import { described } from '../described.js'
import type { Backend } from '../upstreams/upstream.js'

export const PassiveChecksConfig = v.strictObject({
  fail_duration: described(field.duration, 'How long a failure is remembered. Without it, none is.'),
  max_fails: described(field.integer, 'How many remembered failures take an upstream out (1).'),
  unhealthy_request_count: described(field.integer, 'The most requests that an upstream has under way.'),
  unhealthy_status: described(v.array(field.integer), 'Statuses that count as failures; 5 stands for all of 5xx.'),
  unhealthy_latency: described(field.duration, 'A response that takes this long to begin counts as a failure.'),
})

/** Counts failures against backends, from the requests that they get anyway. */
export interface PassiveChecks {
  maxFails: number
  failed(backend: Backend): void
  answered(backend: Backend, status: number, latency: number): void
}

export function compilePassiveChecks(
  config: v.InferOutput<typeof PassiveChecksConfig> = {},
): PassiveChecks | undefined {
  const { fail_duration: duration = 0, unhealthy_status: statuses = [], unhealthy_latency: slow = 0 } = config
  if (duration <= 0) return undefined
  return {
    maxFails: config.max_fails || 1,
    failed: (backend) => backend.fail(duration),
    answered(backend, status, latency) {
      for (const bad of statuses) if (statusMatches(status, bad)) backend.fail(duration)
      if (slow > 0 && latency >= slow) backend.fail(duration)
    },
  }
}
