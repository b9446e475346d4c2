import * as v from 'valibot'
import type { Context } from '../config/context.js'
import { field } from '../config/fields.js'
import type { JsonObject } from '../config/json.js'
import type { MatcherSetConfig, RouteConfig } from '../config/types.js'
import type { Awaitable, Handler, Matcher } from './contracts.js'
import type { Exchange } from './exchange.js'
import { allOf, anyOf, chain, composeRoutes, type Route } from './run-routes.js'

/** The fields of a route. */
export const RouteSchema = v.strictObject({
  group: v.optional(v.pipe(v.string(), v.description('Of the routes in a group, only the first that matches runs.'))),
  match: v.optional(v.pipe(field.matcherSets, v.description('The route runs when any of these sets matches.'))),
  handle: v.optional(v.pipe(v.array(field.handler), v.description('The handlers, in order.'))),
  terminal: v.optional(v.pipe(v.boolean(), v.description('No later route runs after this one.'))),
})

/** Wraps a route's handlers, given the name of the first. */
export type RouteWrapper = (handler: Handler, name: string) => Handler

export async function loadRoutes(context: Context, configs: readonly RouteConfig[]): Promise<Handler> {
  return composeRoutes(await loadRouteList(context, configs))
}

export async function loadRouteList(
  context: Context,
  configs: readonly RouteConfig[],
  wrap?: RouteWrapper,
): Promise<Route[]> {
  const routes: Route[] = []
  for (const config of configs) {
    const here = context.at(config, undefined, 'route')
    const { group, match = [], handle = [], terminal = false } = await here.check(RouteSchema, config)
    const matcher = await loadMatcherSets(here, match)
    const handlers: Handler[] = []
    for (const json of handle) handlers.push(await loadHandler(here, json))
    const first: JsonObject | Handler | undefined = handle[0]
    const name = typeof first === 'object' ? String(Reflect.get(first, 'handler')) : 'function'
    const { tracer } = context
    const traced = tracer && here.traced()
    routes.push({
      match: matcher,
      group: group || undefined,
      terminal,
      handler: wrap && first ? wrap(chain(handlers), name) : chain(handlers),
      trace: traced && ((exchange, event) => tracer.route(exchange, traced, event)),
    })
  }
  return routes
}

export async function loadMatcherSets(
  context: Context,
  sets: readonly MatcherSetConfig[],
): Promise<Matcher | undefined> {
  const alternatives: Matcher[] = []
  for (const set of sets) {
    const matchers: Matcher[] = []
    if (isMatcher(set)) matchers.push(finishMatcher(set, context.at(set, undefined, 'function')))
    else {
      for (const [name, config] of Object.entries(set)) {
        const own = context.at(set, name, `http.matchers.${name}`)
        if (config !== undefined) matchers.push(finishMatcher(await own.provision<Matcher>(config), own))
      }
    }
    alternatives.push(allOf(matchers))
  }
  return alternatives.length > 0 ? anyOf(alternatives) : undefined
}

const isMatcher = (set: MatcherSetConfig): set is Matcher => typeof set === 'function'

function finishMatcher(matcher: Matcher, context: Context): Matcher {
  if (typeof matcher !== 'function') throw context.error('a matcher module must provision a function')
  const ready = context.needsBody ? Object.assign(afterBody(matcher), { explain: matcher.explain }) : matcher
  return context.tracer?.matcher(ready, context.traced()) ?? ready
}

async function loadHandler(parent: Context, json: JsonObject | Handler): Promise<Handler> {
  const { instance, context } =
    typeof json === 'function'
      ? { instance: json, context: parent.at(json, undefined, 'function') }
      : await parent.loadInline<Handler>('http.handlers', 'handler', json)
  if (typeof instance !== 'function') throw context.error('a handler module must provision a function')
  const ready: Handler = (next) => {
    const handle = instance(next)
    if (typeof handle !== 'function') throw context.error('a handler has the form (next) => (exchange) => reply')
    return context.needsBody ? afterBody(handle) : handle
  }
  return context.tracer?.handler(ready, context.traced()) ?? ready
}

/** Reads the request body first, so that placeholders for it need not wait. */
function afterBody<T>(run: (exchange: Exchange) => Awaitable<T>): (exchange: Exchange) => Awaitable<T> {
  return (exchange) => {
    const { body } = exchange.request
    // An error route runs on without the body whose failure it reports.
    if (!body || body.buffered || (exchange.error && body.failure)) return run(exchange)
    return body.buffer().then(() => run(exchange))
  }
}
