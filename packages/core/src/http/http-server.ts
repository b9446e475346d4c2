import * as v from 'valibot'
import type { Context } from '../config/context.js'
import { field } from '../config/fields.js'
import type { Logger } from '../config/logger.js'
import type { Runtime } from '../config/runtime.js'
import { clientBehindProxy, type IpSource, type TrustOptions } from './client-ip.js'
import { type Awaitable, andThen, type Handle, type Handler, type Reply, UNHANDLED } from './contracts.js'
import { type Exchange, endOfChain } from './exchange.js'
import { HttpError } from './http-error.js'
import { loadRouteList, type RouteWrapper } from './load-routes.js'
import { composeRoutes } from './run-routes.js'

const described = <S extends v.GenericSchema>(schema: S, text: string) =>
  v.optional(v.pipe(schema, v.description(text)))

/** The fields of a server that concern requests, not listeners. A host's own schema spreads its `entries`. */
export const ServerRouting = v.object({
  routes: described(field.routes, 'The routes, in order.'),
  errors: described(v.strictObject({ routes: v.optional(field.routes) }), 'The routes that run when a handler fails.'),
  named_routes: described(v.record(v.string(), field.route), 'Routes for the `invoke` handler, by name.'),
  trusted_proxies: described(field.module('http.ip_sources', 'source'), 'The peers whose forwarding headers count.'),
  trusted_proxies_strict: described(field.integer, 'Above zero, client IP headers are read from the right.'),
  trusted_proxies_unix: described(v.boolean(), 'Trust peers on unix sockets.'),
  client_ip_headers: described(v.array(v.string()), 'Where a trusted proxy names the client (X-Forwarded-For).'),
  logs: described(field.modules('http.server.logs'), 'Turns on access logs.'),
})

/** Watches a server's requests: what `http.server.logs` and `http.server.metrics` provision. */
export interface ServerObserver {
  /** Called before the routes run. */
  request?(exchange: Exchange): void
  /** Wraps each top-level route's handlers, given the name of the first. */
  route?: RouteWrapper
  /** Logs an error in place of the server's own short entry. It is `handled` when an error route answered. */
  error?(exchange: Exchange, error: HttpError, handled: boolean): void
}

/** What the host of a server adds to its config. */
export interface ServerOptions {
  name: string
  /** The `metrics` field of the `http` app or of the server, when either has one. */
  metrics?: object
  /** Runs before the routes, for what the host answers itself: ACME challenges, redirects, host checks. */
  before?: Handler
  /** Runs when no route answers or ends the chain. */
  after?: Handler
}

/** A server's routes, provisioned, with no listener. */
export class HttpServer {
  readonly name: string
  readonly logger: Logger
  /** The routes that `invoke` can name. */
  readonly namedRoutes = new Map<string, Handler>()
  /** When the server will stop, in epoch milliseconds, once that is known. */
  shutdownAt?: number
  /** @internal */
  readonly runtime: Runtime
  #trust?: TrustOptions
  #observers: ServerObserver[] = []
  #routes: Handle = endOfChain
  #errorRoutes?: Handle

  private constructor(name: string, context: Context) {
    this.name = name
    this.runtime = context.runtime
    this.logger = context.logger.named('http')
  }

  /** Provisions a server from its checked config. */
  static async provision(
    config: v.InferOutput<typeof ServerRouting>,
    context: Context,
    options: ServerOptions,
  ): Promise<HttpServer> {
    const server = new HttpServer(options.name, context)
    for (const [name, json] of Object.entries({ logs: config.logs, metrics: options.metrics })) {
      if (json) server.#observers.push(await context.at(json, undefined, `http.server.${name}`).provision(json))
    }
    if (config.trusted_proxies || config.trusted_proxies_unix) {
      server.#trust = {
        isTrusted:
          config.trusted_proxies && (await context.load<IpSource>('http.ip_sources', 'source', config.trusted_proxies)),
        trustUnix: config.trusted_proxies_unix ?? false,
        strict: (config.trusted_proxies_strict ?? 0) > 0,
        headers: config.client_ip_headers ?? ['X-Forwarded-For'],
      }
    }
    for (const [name, route] of Object.entries(config.named_routes ?? {})) {
      server.namedRoutes.set(name, await context.routes([route]))
    }
    const wrap: RouteWrapper = (handler, name) =>
      server.#observers.reduce((inner, observer) => observer.route?.(inner, name) ?? inner, handler)
    const routes = await loadRouteList(context, config.routes ?? [], wrap)
    const handle = composeRoutes(routes)(options.after?.(endOfChain) ?? endOfChain)
    server.#routes = options.before?.(handle) ?? handle
    if (config.errors?.routes?.length) server.#errorRoutes = (await context.routes(config.errors.routes))(endOfChain)
    return server
  }

  /** @internal */
  get trustsProxies(): boolean {
    return this.#trust !== undefined
  }

  /** @internal */
  clientIpOf(exchange: Exchange): string | undefined {
    return this.#trust && clientBehindProxy(exchange, this.#trust)
  }

  /** Runs the routes and, if they fail, the error routes. It never throws. */
  handle(exchange: Exchange): Awaitable<Reply> {
    try {
      for (const observer of this.#observers) observer.request?.(exchange)
      const reply = this.#routes(exchange)
      return reply instanceof Promise ? reply.catch((thrown) => this.#recover(exchange, thrown)) : reply
    } catch (thrown) {
      return this.#recover(exchange, thrown)
    }
  }

  #recover(exchange: Exchange, thrown: unknown): Awaitable<Reply> {
    const error = HttpError.from(thrown)
    exchange.error = error
    exchange.request.method = exchange.original.method
    exchange.request.uri = exchange.original.uri
    const unanswered = (second?: unknown): Reply => {
      if (second !== undefined) this.#report(exchange, HttpError.from(second))
      this.#report(exchange, error)
      const reply = { status: error.status }
      unansweredErrors.set(reply, error)
      return reply
    }
    if (!this.#errorRoutes || exchange.aborted) return unanswered()
    try {
      const result = andThen(this.#errorRoutes(exchange), (reply) => {
        if (reply === UNHANDLED) return unanswered()
        this.#report(exchange, error, true)
        return reply
      })
      return result instanceof Promise ? result.catch(unanswered) : result
    } catch (second) {
      return unanswered(second)
    }
  }

  #report(exchange: Exchange, error: HttpError, handled = false): void {
    const observer = this.#observers.find((each) => each.error)
    if (observer?.error) {
      observer.error(exchange, error, handled)
      return
    }
    const logger = this.logger.named('http.log.error')
    const level = error.status >= 500 && !exchange.aborted && !handled ? 'error' : 'debug'
    if (!logger.enabled(level)) return
    const { method, host, uri, protocol } = exchange.request
    const request = { remote_ip: exchange.connection.remoteAddress, proto: protocol, method, host, uri }
    logger.log(level, error.message, { request, status: error.status, err_id: error.id, err_trace: error.trace })
  }
}

/** The replies that stand for an error which no error route answered. A host app gets that error instead. */
export const unansweredErrors = new WeakMap<Reply, HttpError>()
