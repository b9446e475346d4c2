import type { Awaitable, Handle, Handler, Matcher, Reply } from './contracts.js'
import { type Exchange, endOfChain } from './exchange.js'
import { indexRoutes, unionOfKeys } from './route-index.js'

export interface Route {
  match: Matcher | undefined
  group: string | undefined
  terminal: boolean
  handler: Handler
  trace: ((exchange: Exchange, event: 'tried' | 'unmatched' | 'skipped' | 'entered') => void) | undefined
}

export function chain(handlers: readonly Handler[]): Handler {
  return (next) => handlers.reduceRight((rest, handler) => handler(rest), next)
}

/** Routes that do not match are passed in a loop, so a long list needs no deep stack. */
export function composeRoutes(routes: readonly Route[]): Handler {
  if (routes.every((route) => !route.match && !route.group && !route.terminal && !route.trace)) {
    return chain(routes.map((route) => route.handler))
  }
  const seeks = indexRoutes(routes.map((route) => (route.trace ? undefined : route.match?.keys)))
  return (next) => {
    const handles = routes.map(({ handler, terminal }, i) =>
      handler(terminal ? endOfChain : i + 1 === routes.length ? next : (exchange) => run(exchange, i + 1)),
    )
    function run(exchange: Exchange, from: number): Awaitable<Reply> {
      for (let i = from; i < routes.length; i++) {
        const candidate = seeks[i]?.(exchange, i) ?? i
        if (candidate > i) {
          i = candidate - 1
          continue
        }
        const route = routes[i] as Route
        const handle = handles[i] as Handle
        route.trace?.(exchange, 'tried')
        const matched = route.match ? route.match(exchange) : true
        if (matched instanceof Promise) {
          const after = i + 1
          return matched.then((late) => (enters(route, exchange, late) ? handle(exchange) : run(exchange, after)))
        }
        if (enters(route, exchange, matched)) return handle(exchange)
      }
      return next(exchange)
    }
    return (exchange) => run(exchange, 0)
  }
}

function enters(route: Route, exchange: Exchange, matched: boolean): boolean {
  const entered = matched && (route.group === undefined || exchange.claimGroup(route.group))
  route.trace?.(exchange, entered ? 'entered' : matched ? 'skipped' : 'unmatched')
  return entered
}

/** Runs matchers in order until one gives `decisive`. */
function combine(matchers: readonly Matcher[], decisive: boolean): Matcher {
  const run = (exchange: Exchange, from: number): Awaitable<boolean> => {
    for (let i = from; i < matchers.length; i++) {
      const verdict = (matchers[i] as Matcher)(exchange)
      if (verdict instanceof Promise) {
        return verdict.then((late) => (Boolean(late) === decisive ? decisive : run(exchange, i + 1)))
      }
      if (Boolean(verdict) === decisive) return decisive
    }
    return !decisive
  }
  return (exchange) => run(exchange, 0)
}

export function allOf(matchers: readonly Matcher[]): Matcher {
  if (matchers.length === 1) return matchers[0] as Matcher
  return Object.assign(combine(matchers, false), { keys: matchers.find((matcher) => matcher.keys)?.keys })
}

export function anyOf(matchers: readonly Matcher[]): Matcher {
  if (matchers.length === 1) return matchers[0] as Matcher
  return Object.assign(combine(matchers, true), { keys: unionOfKeys(matchers.map((matcher) => matcher.keys)) })
}
