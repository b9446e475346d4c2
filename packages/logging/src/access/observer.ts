import {
  defineModule,
  type Exchange,
  type LogFields,
  type Logger,
  type LogLevel,
  type Outcome,
  type ServerObserver,
} from '@caddis/core'
import * as v from 'valibot'
import { Duration } from '../contracts.js'
import { described } from '../described.js'
import { addAppendedFields } from './append.js'
import { type Arrival, arrivalOf, headerFields, requestFields } from './fields.js'
import { compileHostTable } from './hosts.js'

const ServerLogs = v.strictObject({
  default_logger_name: described(v.string(), 'The logger of hosts that `logger_names` lacks.'),
  logger_names: described(
    v.record(v.string(), v.union([v.string(), v.array(v.string())], 'expected a name or a list of names')),
    'The loggers of each host, below `http.log.access`. A host may be a wildcard.',
  ),
  skip_hosts: described(v.array(v.string()), 'Hosts whose requests are not logged.'),
  skip_unmapped_hosts: described(v.boolean(), 'Log only the hosts of `logger_names`.'),
  should_log_credentials: described(v.boolean(), 'Log cookies and authorization headers as they are.'),
  trace: described(v.boolean(), 'Log each top-level route that runs, at DEBUG under `http.handlers.trace`.'),
})

const ARRIVAL = Symbol('arrival')
type Observed = Exchange & { [ARRIVAL]?: Arrival }

const elapsed = ({ startedAt }: Exchange) => new Duration((performance.now() - startedAt) * 1e6)

export const serverLogs = defineModule({
  id: 'http.server.logs',
  description: "Writes a server's access and error logs.",
  schema: ServerLogs,
  provision(config, context): ServerObserver {
    const credentials = config.should_log_credentials ?? false
    const userId = context.placeholder('http.auth.user.id')
    const loggersNamed = (names: unknown[]) => {
      const below = (base: string) => names.map((name) => context.logger.named(name ? `${base}.${name}` : base))
      return { access: below('http.log.access'), error: below('http.log.error') }
    }
    const unmapped = loggersNamed([config.default_logger_name])
    const mapped = compileHostTable(
      Object.entries(config.logger_names ?? {}).map(([host, names]) => [host, loggersNamed([names].flat())]),
    )
    const named = new Set(Object.keys(config.logger_names ?? {}).map((host) => host.toLowerCase()))
    const skipped = compileHostTable((config.skip_hosts ?? []).map((host) => [host, true]))
    const hostOf = ({ request }: Arrival) => request.hostname.toLowerCase().replace(/^\[(.*)\]$/, '$1')

    function loggersOf(exchange: Exchange, host: string, kind: 'access' | 'error', level: LogLevel): Logger[] {
      const chosen = exchange.getVar('access_logger_names')
      const loggers = Array.isArray(chosen) ? loggersNamed(chosen) : (mapped(host) ?? unmapped)
      return loggers[kind].filter((logger) => logger.enabled(level))
    }

    function logAccess(exchange: Exchange, arrival: Arrival, host: string, outcome: Outcome): void {
      if (exchange.getVar('log_skip') === true) return
      const level = outcome.status >= 500 ? 'error' : 'info'
      const loggers = loggersOf(exchange, host, 'access', level)
      if (loggers.length === 0) return
      const fields: LogFields = {
        request: requestFields(exchange, arrival, credentials),
        bytes_read: arrival.request.body?.bytesRead ?? 0,
        user_id: userId(exchange) ?? '',
        duration: elapsed(exchange),
        size: outcome.size,
        status: outcome.unhandled ? 0 : outcome.status,
        resp_headers: headerFields(exchange.responseHeaders, credentials),
      }
      addAppendedFields(exchange, fields)
      for (const logger of loggers) logger.log(level, outcome.unhandled ? 'NOP' : 'handled request', fields)
    }

    const tracer = context.logger.named('http.handlers.trace')
    const trace: ServerObserver['route'] = (handler, name) => (next) => {
      const handle = handler(next)
      return (exchange) => {
        tracer.debug(name, { request: requestFields(exchange, arrivalOf(exchange), credentials) })
        return handle(exchange)
      }
    }

    if (context.tracer) return { error() {} }
    return {
      route: config.trace ? trace : undefined,
      request(exchange: Observed) {
        const arrival = arrivalOf(exchange)
        exchange[ARRIVAL] = arrival
        const host = hostOf(arrival)
        if (named.has(host) || !(skipped(host) || (config.skip_unmapped_hosts && !mapped(host)))) {
          exchange.onFinish((outcome) => logAccess(exchange, arrival, host, outcome))
        }
      },
      error(exchange: Observed, error, handled = false) {
        const arrival = exchange[ARRIVAL] ?? arrivalOf(exchange)
        const level = error.status >= 500 && !exchange.aborted && !handled ? 'error' : 'debug'
        for (const logger of loggersOf(exchange, hostOf(arrival), 'error', level)) {
          logger.log(level, error.message, {
            request: requestFields(exchange, arrival, credentials),
            duration: elapsed(exchange),
            status: error.status,
            err_id: error.id,
            err_trace: error.trace,
          })
        }
      },
    }
  },
})
