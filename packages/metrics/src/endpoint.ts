import { promisify } from 'node:util'
import { type Context, defineModule, type Handle, type Handler } from '@caddis/core'
import * as v from 'valibot'
import { collectorOf } from './collector.js'

const PROMETHEUS = 'text/plain; version=0.0.4; charset=utf-8; escaping=underscores'

/** The version of OpenMetrics that a scraper prefers to Prometheus text, if there is one. */
function openMetricsVersion(accept: string): string | undefined {
  const choices = accept.split(',').flatMap((item): { quality: number; version?: string }[] => {
    const quality = Number(/;\s*q=([\d.]+)/.exec(item)?.[1] ?? 1)
    if (/^\s*text\/plain/.test(item)) return [{ quality }]
    const version = /;\s*version=([\d.]+)/.exec(item)?.[1] ?? '0.0.1'
    const known = /^\s*application\/openmetrics-text/.test(item) && ['0.0.1', '1.0.0'].includes(version)
    return known && quality > 0 ? [{ quality, version }] : []
  })
  return choices.sort((a, b) => b.quality - a.quality)[0]?.version
}

function serveMetrics(context: Context, offerOpenMetrics: boolean): Handle {
  if (context.tracer) return () => ({ status: 200 })
  const collector = collectorOf(context)
  return async ({ request: { headers }, responseHeaders }) => {
    const version = offerOpenMetrics ? openMetricsVersion(headers.getAll('accept').join()) : undefined
    const text = await collector.scrape(version !== undefined)
    const openMetrics = `application/openmetrics-text; version=${version}; charset=utf-8; escaping=underscores`
    responseHeaders.set('Content-Type', version ? openMetrics : PROMETHEUS)
    if (!/\bgzip\b(?!\s*;\s*q=0(\.0*)?\s*(,|$))/.test(headers.getAll('accept-encoding').join())) {
      return { status: 200, body: text }
    }
    const body = await promisify((await import('node:zlib')).gzip)(text)
    responseHeaders.set('Content-Encoding', 'gzip')
    return { status: 200, body }
  }
}

const MetricsHandler = v.strictObject({
  disable_openmetrics: v.optional(v.pipe(v.boolean(), v.description('Always answer in the Prometheus text format.'))),
})

/** The JSON of the `metrics` handler. */
export type MetricsConfig = v.InferInput<typeof MetricsHandler>

declare module '@caddis/core' {
  interface HandlerConfigs {
    metrics: MetricsConfig
  }
}

export const metricsHandler = defineModule({
  id: 'http.handlers.metrics',
  description: "Answers with the server's metrics, for Prometheus to scrape.",
  schema: MetricsHandler,
  provision({ disable_openmetrics }, context): Handler {
    const handle = serveMetrics(context, !disable_openmetrics)
    return () => handle
  },
})

export const adminMetrics = defineModule({
  id: 'admin.api.metrics',
  description: "Serves the server's metrics at /metrics of the admin API.",
  schema: v.strictObject({}),
  provision: (_config, context) => [{ prefix: '/metrics', handle: serveMetrics(context, false) }],
})
