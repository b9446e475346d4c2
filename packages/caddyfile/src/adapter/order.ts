import type { Registry } from '@caddis/core'
import type { Directive, DirectiveOrder, RouteJson } from '../extensions.js'
import type { Line } from '../syntax/line.js'
import { stableSort } from './stable-sort.js'

/** The order in which Caddy runs its directives, whichever of them are installed. */
const STANDARD = `tracing map vars fs root log_append skip_log log_skip log_name header copy_response_headers
  request_body redir method rewrite uri try_files basicauth basic_auth forward_auth request_header encode push
  intercept templates invoke handle handle_path route abort error copy_response respond metrics reverse_proxy
  php_fastcgi file_server acme_server`.split(/\s+/)

/** A route, and the line that made it. */
export interface Placed {
  line: Line
  route: RouteJson
  /** It is sorted as one with the other routes of its line. */
  together?: boolean
}

/** `handle_path` sorts and excludes as a `handle`. */
export const kindOf = ({ line }: Placed) => (line.name === 'handle_path' ? 'handle' : line.name)

/** Moves a directive, and tells whether its place exists. */
export function moveDirective(order: string[], name: string, to: DirectiveOrder): boolean {
  const anchor = typeof to === 'string' ? undefined : 'before' in to ? to.before : to.after
  if (anchor !== undefined && (anchor === name || !order.includes(anchor))) return false
  if (order.includes(name)) order.splice(order.indexOf(name), 1)
  if (typeof to === 'string') order.splice(to === 'first' ? 0 : order.length, 0, name)
  else order.splice(order.indexOf(anchor as string) + ('after' in to ? 1 : 0), 0, name)
  return true
}

/** Caddy's order with the plugins' directives in their places. One may name another plugin's. */
export function defaultOrder(registry: Registry): string[] {
  const order = [...STANDARD]
  let waiting = registry.list<Directive & { id: string }>('caddyfile.directives')
  for (let before = Number.POSITIVE_INFINITY; waiting.length < before; ) {
    before = waiting.length
    waiting = waiting.filter((each) => each.order && !moveDirective(order, each.name, each.order))
  }
  return order
}

interface Key {
  unit: [Placed, ...Placed[]]
  rank: number
  matched: boolean
  /** The route's only path, if it has just one. */
  path: string
  stem: string
  length: number
}

function runsFirst(a: Key, b: Key): boolean {
  if (a.unit[0].together || b.unit[0].together) return false
  if (!a.path || !b.path) return a.matched && !b.matched
  if (a.stem === b.stem) return a.path.length < b.path.length
  return a.length === b.length ? a.stem < b.stem : a.length > b.length
}

/** Sorts by directive, and within one from the most specific matcher to none. */
export function sortRoutes(routes: readonly Placed[], order: readonly string[]): Placed[] {
  const units: Key['unit'][] = []
  for (const placed of routes) {
    const last = units.at(-1)
    if (placed.together && last?.[0].line === placed.line) last.push(placed)
    else units.push([placed])
  }
  const keys = units.map((unit): Key => {
    const [placed] = unit
    const { line, route } = placed
    if (!order.includes(line.name)) {
      const hint = `Put it inside a route block, or give it a place with the global option "order ${line.name} before respond".`
      throw line.error(`the directive "${line.name}" has no place in the order`, { code: 'unordered', hint })
    }
    const paths = route.match?.length === 1 ? route.match[0]?.path : undefined
    const path = Array.isArray(paths) && paths.length === 1 ? String(paths[0]) : ''
    const stem = path.replace(/\*$/, '')
    const rank = order.indexOf(kindOf(placed))
    return { unit, rank, matched: Boolean(route.match?.length), path, stem, length: Buffer.byteLength(stem) }
  })
  // A later `vars` overwrites an earlier one, so there the most specific goes last.
  const vars = order.indexOf('vars')
  stableSort(keys, (a, b) => (a.rank === b.rank ? runsFirst(a, b) !== (a.rank === vars) : a.rank < b.rank))
  return keys.flatMap(({ unit }) => unit)
}
