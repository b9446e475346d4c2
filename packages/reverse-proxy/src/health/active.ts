import { setMaxListeners } from 'node:events'
import type { Context } from '@caddis/core'
import { parseDial } from '../dial.js'
import { timerDelay } from '../timer-delay.js'
import type { Dial, Transport } from '../transport.js'
import type { Upstream } from '../upstreams/upstream.js'
import { type ActiveChecks, compileProbe } from './probe.js'

const FIRST_CHECK_MS = 50

/** An address that needs a request to be known cannot be checked. */
function fixedDialOf({ dial }: Upstream, context: Context): Dial | undefined {
  const text = context.expand(dial, { unknown: 'keep' })
  try {
    if (!text.includes('{')) return parseDial(text)
  } catch {
    return undefined
  }
  context.warn(`the upstream ${dial} depends on the request, so it gets no active health checks`, ['health_checks'])
  return undefined
}

/**
 * Checks upstreams on a timer. Verdicts outlive a reload that leaves the checks as they are. With several workers the
 * primary alone checks, and tells them.
 */
export async function scheduleActiveChecks(
  config: ActiveChecks,
  upstreams: readonly Upstream[],
  transport: Transport,
  /** What else, beside the checks' own config, decides a verdict. */
  transportJson: unknown,
  context: Context,
): Promise<void> {
  if (!config.uri && !config.path && !config.port && !config.upstream) return
  for (const key of ['interval', 'timeout', 'passes', 'fails'] as const) {
    if ((config[key] ?? 0) < 0) throw context.error(`${key} cannot be negative`, ['health_checks', 'active', key])
  }
  const probe = await compileProbe(config, transport, context)
  const { cluster } = context
  const logger = context.logger.named('http.handlers.reverse_proxy.health_checker.active')
  const stop = new AbortController()
  setMaxListeners(0, stop.signal)
  context.onRetire(() => stop.abort())

  for (const upstream of upstreams) {
    const dial = fixedDialOf(upstream, context)
    if (!dial) continue
    const topic = `reverse_proxy.health ${JSON.stringify([upstream.dial, config, transportJson])}`
    const health = context.shared(topic, () => ({ healthy: true }))
    upstream.health = health
    let streak = 0
    let checking = false
    const check = async () => {
      if (checking) return
      checking = true
      const problem = await probe(dial, stop.signal)
      checking = false
      if (stop.signal.aborted) return
      const passed = problem === undefined
      if (!passed) logger.info('the health check failed', { host: dial.address, error: problem })
      streak = passed === health.healthy ? 0 : streak + 1
      if (streak < ((passed ? config.passes : config.fails) || 1)) return
      streak = 0
      health.healthy = passed
      logger.info(passed ? 'host is up' : 'host is down', { host: dial.address })
      cluster?.send(topic, passed)
    }
    context.onStart(async () => {
      if (cluster?.role === 'worker') {
        const learn = (healthy: boolean) => Object.assign(health, { healthy })
        context.onClose(cluster.listen(topic, learn))
        await cluster.ask<boolean>(topic).then(learn, () => {})
        return
      }
      if (cluster) context.onClose(cluster.listen(topic, () => health.healthy))
      const timer = setInterval(check, timerDelay(config.interval || 30_000)).unref()
      // The backend may be another site of this config, whose listener is about to open.
      const first = setTimeout(check, FIRST_CHECK_MS).unref()
      context.onRetire(() => {
        clearInterval(timer)
        clearTimeout(first)
      })
    })
  }
}
