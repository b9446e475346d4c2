// What can be known of routes without a request. When in doubt, each of these says no.
import type { JsonObject } from '@caddis/core'
import { objectAt, objectsIn, stringsIn } from '../tree/json.js'

type Route = { match?: unknown; handle?: unknown; group?: unknown; terminal?: unknown }

export const isUnconditional = ({ match }: Route) =>
  !Array.isArray(match) || match.length === 0 || objectsIn(match).some((set) => Object.keys(set).length === 0)

/** Whether a handler never goes on to the next. */
export function answers(handler: JsonObject): boolean {
  switch (handler.handler) {
    case 'static_response':
      return !/^1|\{/.test(String(handler.status_code ?? ''))
    case 'error':
    case 'metrics':
    case 'copy_response':
      return true
    case 'file_server':
      return !handler.pass_thru
    case 'reverse_proxy':
      return objectsIn(handler.handle_response).every(({ routes }) => !routes || listAnswers(objectsIn(routes)))
    case 'subroute':
      return !handler.errors && listAnswers(objectsIn(handler.routes))
    default:
      return false
  }
}

/** Whether no later route runs once this one has. */
export const ends = (route: Route) => route.terminal === true || objectsIn(route.handle).some(answers)

function listAnswers(routes: JsonObject[]): boolean {
  /** Groups with a member that may pass a request on, which the group's other members then skip. */
  const leaky = new Set<unknown>()
  for (const route of routes) {
    if (!ends(route)) leaky.add(route.group || route)
    else if (isUnconditional(route) && !leaky.has(route.group)) return true
  }
  return false
}

/** A route's handlers, with those of its subroutes in their place. */
export function handlersIn(route: Route): JsonObject[] {
  return objectsIn(route.handle).flatMap((handler): JsonObject[] =>
    handler.handler === 'subroute' ? objectsIn(handler.routes).flatMap(handlersIn) : [handler],
  )
}

/** A route's path patterns in lower case, if every request that it takes must match one of them. */
export function pathsOf({ match }: Route): string[] | undefined {
  const lists = objectsIn(match).map((set) => stringsIn(set.path))
  if (lists.length === 0 || lists.some((list) => list.length === 0)) return undefined
  const paths = lists.flat().map((path) => path.toLowerCase())
  return paths.some((path) => /[{%]|\/\//.test(path)) ? undefined : paths
}

/** Whether a pattern matches a path. Only a `*` at either end is understood. */
export function pathMatches(pattern: string, path: string): boolean {
  const [, open, text = '', close] = /^(\*?)(.*?)(\*?)$/s.exec(pattern) ?? []
  if (open) return close ? path.includes(text) : path.endsWith(text)
  return close ? path.startsWith(text) : path === text
}

/** Whether some path matches both patterns. */
export function pathsOverlap(a: string, b: string): boolean {
  const [plainA, plainB] = [a.replaceAll('*', ''), b.replaceAll('*', '')]
  return [plainA, plainB, plainA + plainB, plainB + plainA].some((path) => pathMatches(a, path) && pathMatches(b, path))
}

const SUBJECTS: Record<string, string> = {
  remote_ip: 'ip',
  client_ip: 'ip',
  header_regexp: 'header',
  path_regexp: 'path',
  file: 'path',
  glob: 'path',
}

/** What parts of a request a matcher set looks at. */
function subjectsOf(set: JsonObject): string[] {
  return Object.entries(set).flatMap(([name, config]) =>
    name === 'not' ? objectsIn(config).flatMap(subjectsOf) : (SUBJECTS[name] ?? name),
  )
}

function setsOverlap(a: JsonObject, b: JsonObject): boolean {
  const [pathsA, pathsB] = [pathsOf({ match: [a] }), pathsOf({ match: [b] })]
  if (pathsA && pathsB && !pathsA.some((one) => pathsB.some((other) => pathsOverlap(one, other)))) return false
  const rest = ({ path, ...others }: JsonObject) => subjectsOf(others)
  const [restA, restB] = [rest(a), rest(b)]
  const [allA, allB] = [subjectsOf(a), subjectsOf(b)]
  if ([...allA, ...allB].some((subject) => /^(expression|vars)/.test(subject))) return false
  if (a.path && b.path && !(pathsA && pathsB)) return false
  return !restA.some((subject) => allB.includes(subject)) && !restB.some((subject) => allA.includes(subject))
}

/** Whether some request is sure to match both routes. */
export function overlap(a: Route, b: Route): boolean {
  if (isUnconditional(a) || isUnconditional(b) || JSON.stringify(a.match) === JSON.stringify(b.match)) return true
  return objectsIn(a.match).some((one) => objectsIn(b.match).some((other) => setsOverlap(one, other)))
}

/** The names of the response headers that a `headers` handler changes, in lower case, and the values it sets. */
export function responseHeadersOf(handler: JsonObject): [name: string, value: string][] {
  if (handler.handler !== 'headers') return []
  const { set, add, delete: removed } = objectAt(handler.response)
  const changed = Object.entries({ ...objectAt(add), ...objectAt(set) }).map(([name, values]) => [
    name,
    stringsIn(values).join(),
  ])
  return [...changed, ...stringsIn(removed).map((name) => [name])].map(([name = '', value = '']) => [
    name.toLowerCase(),
    value,
  ])
}
