import type { MatcherKeys } from './contracts.js'
import type { Exchange } from './exchange.js'

/** Gives the first route at or after `from` that may match, or the end of the run. */
export type Seek = (exchange: Exchange, from: number) => number

/** Below this, trying each route is as quick as a look-up. */
const SHORTEST_RUN = 8

/** For each route inside a long run of routes with keys on one subject, the look-up for that run. */
export function indexRoutes(keys: readonly (MatcherKeys | undefined)[]): (Seek | undefined)[] {
  const seeks = new Array<Seek | undefined>(keys.length).fill(undefined)
  for (let start = 0, end = 1; start < keys.length; start = end++) {
    const subject = keys[start]?.subject
    while (end < keys.length && keys[end]?.subject === subject) end++
    if (!subject || end - start < SHORTEST_RUN) continue
    seeks.fill((keys[start]?.allows ? indexByAsking : indexRun)(keys, start, end, subject), start, end)
  }
  return seeks
}

function indexByAsking(
  all: readonly (MatcherKeys | undefined)[],
  start: number,
  end: number,
  subject: MatcherKeys['subject'],
): Seek {
  const firstAllowed = new Uint32Array(end - start)
  let askedAt: string | undefined
  return (exchange, from) => {
    const text = subject(exchange)
    if (text !== askedAt) {
      for (let i = end - 1, first = end; i >= start; i--) {
        if (all[i]?.allows?.(text) ?? true) first = i
        firstAllowed[i - start] = first
      }
      askedAt = text
    }
    return firstAllowed[from - start] as number
  }
}

function indexRun(
  all: readonly (MatcherKeys | undefined)[],
  start: number,
  end: number,
  subject: MatcherKeys['subject'],
): Seek {
  const table = (kind: 'exact' | 'prefixes' | 'suffixes') => {
    const routes = new Map<string, number[]>()
    for (let i = start; i < end; i++) {
      for (const key of all[i]?.[kind] ?? []) if (!routes.get(key)?.push(i)) routes.set(key, [i])
    }
    return { routes, lengths: [...new Set([...routes.keys()].map((key) => key.length))] }
  }
  const [exact, prefixes, suffixes] = [table('exact'), table('prefixes'), table('suffixes')]
  return (exchange, from) => {
    const text = subject(exchange)
    let first = earliest(exact.routes.get(text), from, end)
    for (const length of prefixes.lengths) first = earliest(prefixes.routes.get(text.slice(0, length)), from, first)
    for (const length of suffixes.lengths) {
      first = earliest(suffixes.routes.get(text.slice(text.length - length)), from, first)
    }
    return first
  }
}

function earliest(routes: number[] | undefined, from: number, before: number): number {
  if (routes) for (const route of routes) if (route >= from) return Math.min(route, before)
  return before
}

/** The keys of matchers of which any may match. There are none unless all have keys on one subject. */
export function unionOfKeys(all: readonly (MatcherKeys | undefined)[]): MatcherKeys | undefined {
  const subject = all[0]?.subject
  if (!subject || all.some((keys) => keys?.subject !== subject)) return undefined
  if (all[0]?.allows) return { subject, allows: (text) => all.some((keys) => keys?.allows?.(text) ?? true) }
  return {
    subject,
    exact: all.flatMap((keys) => keys?.exact ?? []),
    prefixes: all.flatMap((keys) => keys?.prefixes ?? []),
    suffixes: all.flatMap((keys) => keys?.suffixes ?? []),
  }
}
