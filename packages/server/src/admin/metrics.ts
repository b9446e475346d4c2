import type { Context } from '@caddis/core'
import type { Control } from './control.js'

/** What `@caddis/metrics` takes from the functions in the shared set `metrics.sources`. */
interface Sample {
  name: string
  help: string
  type: 'counter' | 'gauge'
  labels?: Record<string, string>
  value: number
}

const METHODS = new Set(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'])

/** Publishes the admin API's metrics, and gives the function that counts a request to one of its routes. */
export function adminMetrics(context: Context, control: Control) {
  const counters = context.shared('admin.counters', () => new Map<string, Sample>())
  const sources = context.shared('metrics.sources', () => new Set<() => Sample[]>())
  const source = (): Sample[] => [
    ...counters.values(),
    {
      name: 'caddy_config_last_reload_successful',
      help: 'Whether the latest config loaded.',
      type: 'gauge',
      value: Number(control.lastLoad.succeeded),
    },
    {
      name: 'caddy_config_last_reload_success_timestamp_seconds',
      help: 'When a config last loaded.',
      type: 'gauge',
      value: control.lastLoad.succeededAt / 1000,
    },
  ]
  context.onStart(() => sources.add(source))
  context.onRetire(() => sources.delete(source))

  const add = (name: string, help: string, labels: Record<string, string>) => {
    const key = `${name} ${Object.values(labels).join(' ')}`
    counters.set(key, { name, help, type: 'counter', labels, value: (counters.get(key)?.value ?? 0) + 1 })
  }
  return (path: string, method: string, status: number): void => {
    const handler = path === '/metrics' ? 'metrics' : path === '/load' || path === '/adapt' ? 'load' : 'admin'
    const labels = { handler, method: METHODS.has(method) ? method : 'OTHER', path }
    add('caddy_admin_http_requests_total', 'Requests to the admin API.', { code: String(status), ...labels })
    if (status >= 400) add('caddy_admin_http_request_errors_total', 'Requests to the admin API that failed.', labels)
  }
}
