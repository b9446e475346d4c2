import { isDeepStrictEqual } from 'node:util'
import type { RouteJson } from '../extensions.js'
import { kindOf, type Placed } from './order.js'

/** Directives of which only the first match runs among those side by side. */
const EXCLUSIVE = ['handle', 'rewrite', 'root']

/** Puts exclusive directives in groups and merges neighbours that have the same conditions. */
export function assembleRoutes(placed: readonly Placed[], nextGroup: () => string): RouteJson[] {
  const groups = new Map<string, string>()
  for (const kind of EXCLUSIVE) {
    // Caddy numbers a group for `rewrite` in every block, even one with no rewrite, and later numbers show it.
    if (kind === 'rewrite' || placed.filter((each) => kindOf(each) === kind).length > 1) groups.set(kind, nextGroup())
  }
  const routes: RouteJson[] = []
  for (const each of placed) {
    const { match, handle = [], terminal } = each.route
    const group = groups.get(kindOf(each)) ?? each.route.group
    const last = routes.at(-1)
    if (last && last.group === group && last.terminal === terminal && isDeepStrictEqual(last.match, match)) {
      last.handle?.push(...handle)
    } else routes.push(each.line.mark(compact({ group, match, handle: [...handle], terminal })))
  }
  return routes
}

/** Without the fields that are undefined. */
export function compact<T extends object>(json: T): T {
  return Object.fromEntries(Object.entries(json).filter(([, value]) => value !== undefined)) as T
}

/** The handler that runs routes. */
export function subrouteOf(routes: RouteJson[]): { handler: 'subroute'; routes?: RouteJson[] } {
  return routes.length > 0 ? { handler: 'subroute', routes } : { handler: 'subroute' }
}
