import type { Context, Exchange, HttpRequest, Matcher } from '@caddis/core'
import type { ProxyConfig } from './config.js'
import { timerDelay } from './timer-delay.js'

/** Which requests get another attempt, and when. */
export interface Retries {
  /** Whether a request can get more than one attempt. */
  enabled: boolean
  /** Whether an attempt is left. */
  remain(retries: number, startedAt: number): boolean
  /** Whether a request that a backend may have acted on can be sent again. */
  mayRepeat(exchange: Exchange, request: HttpRequest): Promise<boolean>
  /** Whether a response counts as a failed attempt. Only an expression can tell, since no other matcher sees it. */
  rejects?: (exchange: Exchange, request: HttpRequest) => Promise<boolean>
  /** Waits until the next attempt, or until the client leaves. */
  pause(exchange: Exchange): Promise<void>
}

/** Matches the request as the backend got it. An expression about a response that never came is false. */
const anyOf = (matchers: Matcher[]) => async (exchange: Exchange, request: HttpRequest) => {
  const own = exchange.request
  exchange.request = request
  try {
    for (const matcher of matchers) {
      if (await (async () => matcher(exchange))().catch(() => false)) return true
    }
    return false
  } finally {
    exchange.request = own
  }
}

export async function compileRetries(config: ProxyConfig['load_balancing'] = {}, context: Context): Promise<Retries> {
  const { retries: most = 0, try_duration: duration = 0, retry_match: sets = [] } = config
  const interval = config.try_interval || (duration > 0 ? 250 : 0)
  const enabled = most > 0 || duration > 0
  const matchers: Matcher[] = []
  for (const set of sets) matchers.push(await context.matcher([set]))
  const expressions = matchers.filter((_matcher, i) => 'expression' in (sets[i] ?? {}))
  return {
    enabled,
    remain: (retries, startedAt) =>
      enabled && (most <= 0 || retries < most) && (duration <= 0 || performance.now() - startedAt < duration),
    mayRepeat: matchers.length > 0 ? anyOf(matchers) : async (_exchange, { method }) => method === 'GET',
    rejects: expressions.length > 0 ? anyOf(expressions) : undefined,
    pause: (exchange) =>
      new Promise((resolve) => {
        // Even with no interval, other requests must get a turn.
        const timer = setTimeout(resolve, timerDelay(interval))
        exchange.onAbort(() => {
          clearTimeout(timer)
          resolve()
        })
      }),
  }
}
