import type { JsonObject, LoadOptions } from '@caddis/core'
import { positionOf, Runtime } from '@caddis/core/host'
import { eachRouteList, objectsIn } from '../tree/json.js'
import type { Problem } from './finding.js'

/** What the `cron` module provisions, as far as this rule needs it. */
interface Scheduled {
  schedule(): { neverOpens: boolean; neverCloses: boolean }[]
}

const withNegated = (set: JsonObject): JsonObject[] => [set, ...objectsIn(set.not).flatMap(withNegated)]

/** Cron windows that never open or never close. */
export async function cronWindows(config: JsonObject, { now, registry }: LoadOptions): Promise<Problem[]> {
  const sets = new Set<JsonObject>()
  eachRouteList(config, (routes) => {
    for (const { match } of routes) for (const set of objectsIn(match).flatMap(withNegated)) if (set.cron) sets.add(set)
  })
  if (sets.size === 0) return []
  const runtime = new Runtime({}, { now, registry, logger: {} })
  const schedules = new Map<string, ReturnType<Scheduled['schedule']>>()
  const problems: Problem[] = []
  for (const set of sets) {
    const key = JSON.stringify(set.cron)
    if (!schedules.has(key)) {
      // A matcher that does not load is reported as that.
      const matcher = await runtime.context.loadField<Scheduled>('http.matchers.cron', set, 'cron').catch(() => {})
      schedules.set(key, matcher?.schedule() ?? [])
    }
    const windows = schedules.get(key) ?? []
    const at = windows.findIndex(({ neverOpens, neverCloses }) => neverOpens || neverCloses)
    if (at < 0) continue
    const [verb, which] = windows[at]?.neverOpens ? ['opens', 'first'] : ['closes', 'second']
    problems.push({
      rule: 'cron-window',
      message: `${windows.length > 1 ? `cron window ${at + 1}` : 'this cron window'} never ${verb}`,
      fix: `Check that its ${which} expression names a time that will come, and that the two name different times.`,
      position: positionOf(set, ['cron', 'enable_at', at]),
    })
  }
  await runtime.close()
  return problems
}
