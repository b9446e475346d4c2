import { defineModule } from '@caddis/core'
import type { Endpoint } from '../connections/endpoint.js'
import { applyAutomaticHttps } from './automatic-https.js'
import { provisionEndpoints, timeLimit } from './endpoints.js'
import { planServers } from './plan.js'
import { HttpAppSchema } from './schema.js'

/** The `http` app, provisioned. Its times are in milliseconds. */
export interface HttpApp {
  endpoints: Endpoint[]
  gracePeriod: number
  shutdownDelay: number
}

export const httpApp = defineModule({
  id: 'http',
  description: 'Serves HTTP/1.1 and HTTP/2, with automatic HTTPS.',
  schema: HttpAppSchema,
  async provision(config, context): Promise<HttpApp> {
    const ports = { http: config.http_port || 80, https: config.https_port || 443 }
    const plans = planServers(config.servers ?? {}, context)
    const tls = await applyAutomaticHttps(plans, ports, context)
    const metrics = config.metrics ?? plans.find(({ json }) => json.metrics)?.json.metrics
    const endpoints: Endpoint[] = []
    for (const plan of plans) {
      endpoints.push(...(await provisionEndpoints(plan, context, { httpPort: ports.http, tls, metrics })))
    }
    return { endpoints, gracePeriod: timeLimit(config.grace_period), shutdownDelay: timeLimit(config.shutdown_delay) }
  },
})
