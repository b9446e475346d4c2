import { register } from '@caddis/core'
import { metricsDirective, metricsOption } from './caddyfile.js'
import { adminMetrics, metricsHandler } from './endpoint.js'
import { serverMetrics } from './observer.js'

export type { MetricsConfig } from './endpoint.js'
export type { MetricSource, Sample } from './families.js'

register(serverMetrics, metricsHandler, adminMetrics, metricsDirective, metricsOption)
