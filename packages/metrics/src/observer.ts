import {
  type Awaitable,
  defineModule,
  type Handle,
  HttpError,
  type HttpRequest,
  type JsonObject,
  type Reply,
  type ServerObserver,
  UNHANDLED,
} from '@caddis/core'
import * as v from 'valibot'
import { collectorOf } from './collector.js'
import { compileHostLabel, configuredHosts } from './host-label.js'

const METHODS = new Set(['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'CONNECT', 'OPTIONS', 'TRACE'])

const flag = (text: string) => v.optional(v.pipe(v.boolean(), v.description(text)))

const Metrics = v.strictObject({
  per_host: flag('Label metrics with the host: one that the config names, or any over HTTPS.'),
  observe_catchall_hosts: flag('With `per_host`, also label the hosts of plain HTTP that the config does not name.'),
  otlp: flag('Not supported: a config that sets it is refused.'),
})

function sizeOf({ method, uri, protocol, host, headers, body }: HttpRequest): number {
  let size = method.length + uri.length + protocol.length + host.length + (body?.length ?? 0)
  for (const part of headers.raw) size += part.length
  return size
}

export const serverMetrics = defineModule({
  id: 'http.server.metrics',
  description: "Measures the requests of each of a server's routes, for Prometheus.",
  schema: Metrics,
  fromCaddyfile(line) {
    const json: JsonObject = {}
    const readers = Object.keys(Metrics.entries).map((name) => [name, () => (json[name] = true)])
    line.readBlock(Object.fromEntries(readers), json)
    return json
  },
  async provision(config, context): Promise<ServerObserver> {
    if (config.otlp) {
      throw context.error('exporting metrics over OTLP is not supported', ['otlp'], {
        code: 'unsupported',
        hint: 'Have your OpenTelemetry collector scrape /metrics.',
      })
    }
    if (context.tracer) return {}
    const collector = collectorOf(context)
    const { inFlight, requests, errors, duration, firstByte, requestSize, responseSize } = await collector.instruments()
    const hostOf =
      config.per_host &&
      compileHostLabel(configuredHosts(context.config), collector.strangeHosts, config.observe_catchall_hosts ?? false)

    const measured =
      (handle: Handle, handler: string): Handle =>
      (exchange) => {
        const start = performance.now()
        const elapsed = () => (performance.now() - start) / 1000
        const { request } = exchange
        const server = exchange.server.name
        const route = hostOf ? { handler, host: hostOf(exchange), server } : { handler, server }
        const method = METHODS.has(request.method) ? request.method : 'OTHER'
        let beganAfter: number | undefined
        let failure: number | undefined
        const answered = (reply: Reply) => {
          if (reply !== UNHANDLED) beganAfter = elapsed()
          return reply
        }
        const failed = (error: unknown): never => {
          failure = HttpError.from(error).status
          errors.inc(route)
          throw error
        }
        inFlight.inc(route)
        exchange.onFinish(({ status, size }) => {
          const labels = { code: String(failure ?? (status || 200)), method, ...route }
          inFlight.dec(route)
          requests.inc(route)
          duration.observe(labels, elapsed())
          requestSize.observe(labels, sizeOf(request))
          responseSize.observe(labels, failure === undefined ? size : 0)
          if (beganAfter !== undefined) firstByte.observe(labels, beganAfter)
        })
        let reply: Awaitable<Reply>
        try {
          reply = handle(exchange)
        } catch (error) {
          return failed(error)
        }
        return reply instanceof Promise ? reply.then(answered, failed) : answered(reply)
      }

    return { route: (handler, name) => (next) => measured(handler(next), name) }
  },
})
