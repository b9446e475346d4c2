import type { Registry } from 'prom-client'

const DURATIONS = [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10]
const SIZES = Array.from({ length: 8 }, (_, i) => 256 * 4 ** i)

/** Caddy's HTTP metrics, in a registry of their own. */
export async function createInstruments() {
  const { Counter, Gauge, Histogram, Registry } = (await import('prom-client')).default
  const registry = new Registry()
  const basic = (name: string, help: string) => ({
    name: `caddy_http_${name}`,
    help,
    labelNames: ['handler', 'host', 'server'],
    registers: [registry],
  })
  const histogram = (name: string, help: string, buckets: number[]) =>
    new Histogram({ ...basic(name, help), buckets, labelNames: ['code', 'handler', 'host', 'method', 'server'] })
  return {
    registry,
    inFlight: new Gauge(basic('requests_in_flight', 'Requests that are being handled now.')),
    requests: new Counter(basic('requests_total', 'Requests that have been handled.')),
    errors: new Counter(basic('request_errors_total', 'Requests that ended in an error of a handler.')),
    duration: histogram('request_duration_seconds', 'Time until the response ended.', DURATIONS),
    firstByte: histogram('response_duration_seconds', 'Time until the response began.', DURATIONS),
    requestSize: histogram('request_size_bytes', 'Estimated size of requests, with their bodies.', SIZES),
    responseSize: histogram('response_size_bytes', 'Size of response bodies.', SIZES),
  }
}

export type Instruments = Awaited<ReturnType<typeof createInstruments>>

let ofProcess: Promise<Registry> | undefined

/** The `process_*` and `nodejs_*` metrics. Their monitors cannot be stopped, so a process has one set. */
export function processRegistry(): Promise<Registry> {
  ofProcess ??= import('prom-client').then(({ default: { Registry, collectDefaultMetrics } }) => {
    const register = new Registry()
    collectDefaultMetrics({ register })
    // OpenMetrics keeps the ending _total for counters, and these are gauges.
    for (const kind of ['handles', 'requests', 'resources']) register.removeSingleMetric(`nodejs_active_${kind}_total`)
    return register
  })
  return ofProcess
}
