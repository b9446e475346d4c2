import type { JsonObject, Position } from '@caddis/core'
import { positionOf } from '@caddis/core/host'
import { eachRouteList, objectsIn } from '../tree/json.js'
import { formatPlace } from '../tree/source-lines.js'
import { keyOf, type Problem } from './finding.js'
import { answers, ends, isUnconditional, pathsOf } from './reasoning.js'

/** Handlers that change nothing that a matcher reads. */
const INERT = new Set(['encode', 'templates', 'log_append', 'request_body'])
const isInert = (handler: JsonObject) =>
  INERT.has(String(handler.handler)) || (handler.handler === 'headers' && !handler.request)

/** Routes that have been passed, looked up by what they match. */
class Earlier {
  #always?: JsonObject
  readonly #byMatch = new Map<string, JsonObject>()
  readonly #byPath = new Map<string, JsonObject>()

  add(route: JsonObject): void {
    if (isUnconditional(route)) this.#always ??= route
    // Matchers given as code cannot be compared.
    else if (objectsIn(route.match).length === (route.match as unknown[]).length) {
      this.#byMatch.set(JSON.stringify(route.match), route)
      const onlyPaths = objectsIn(route.match).every((set) => Object.keys(set).length === 1)
      for (const path of (onlyPaths && pathsOf(route)) || []) if (!/[*?[\\]./.test(path)) this.#byPath.set(path, route)
    }
  }

  /** Once the request may have changed, a matcher that failed before says nothing of the next. */
  forgetConditions(): void {
    this.#byMatch.clear()
    this.#byPath.clear()
  }

  /** One that takes every request that `route` would. */
  covering(route: JsonObject): JsonObject | undefined {
    if (this.#always || this.#byMatch.size === 0) return this.#always
    const found = pathsOf(route)?.map((path) => {
      let cover = this.#byPath.get(path)
      for (let end = 0; !cover && end <= path.length; end++) cover = this.#byPath.get(`${path.slice(0, end)}*`)
      return cover
    })
    return this.#byMatch.get(JSON.stringify(route.match)) ?? (found?.every(Boolean) ? found[0] : undefined)
  }
}

function problem(position: Position | undefined, by: Position | undefined, sameGroup: boolean): Problem {
  const other = by ? formatPlace(by) : 'an earlier route'
  const later = by && position && by.file === position.file && by.line > position.line
  const reason = sameGroup ? 'takes its requests, and only one of the two runs' : 'answers its requests first'
  const message = `this is unreachable: ${other} ${later ? 'runs earlier than written, and ' : ''}${reason}`
  const fix =
    later && !sameGroup
      ? 'Give the other line a matcher, or put both in a route block, which keeps the written order.'
      : 'Give the two different matchers, or remove one.'
  return { rule: 'unreachable', message, fix, position }
}

/** Routes and handlers that no request can get to. */
export function unreachable(config: JsonObject): Problem[] {
  const dead: Problem[] = []
  const alive = new Set<string>()
  eachRouteList(config, (routes) => {
    const ended = new Earlier()
    const groups = new Map<unknown, Earlier>()
    /** Groups with a member that may pass a request on, which its other members then do not answer. */
    const leaky = new Set<unknown>()
    for (const route of routes) {
      const position = positionOf(route)
      const handlers = objectsIn(route.handle)
      const group = route.group ? (groups.get(route.group) ?? new Earlier()) : undefined
      const rival = group?.covering(route)
      const blocker = rival ?? ended.covering(route)
      const answerOf = (of: JsonObject) =>
        (of.terminal ? undefined : positionOf(objectsIn(of.handle).find(answers))) ?? positionOf(of)
      if (blocker) {
        for (const each of handlers.length > 0 ? handlers : [route]) {
          dead.push(
            problem(positionOf(each) ?? position, rival ? positionOf(rival) : answerOf(blocker), rival !== undefined),
          )
        }
        continue
      }
      const last = handlers.findIndex(answers)
      for (const [i, handler] of handlers.entries()) {
        const own = positionOf(handler) ?? position
        if (last >= 0 && i > last) dead.push(problem(own, answerOf(route), false))
        else if (own) alive.add(keyOf(own))
      }
      if (!ends(route)) {
        leaky.add(route.group || route)
        if (!handlers.every(isInert)) {
          ended.forgetConditions()
          for (const [name, other] of groups) if (name !== route.group) other.forgetConditions()
        }
      } else if (!leaky.has(route.group)) ended.add(route)
      if (group) groups.set(route.group, group).get(route.group)?.add(route)
    }
  })
  // A line of a snippet is no mistake while one of its imports runs it.
  return dead.filter(({ position }) => !alive.has(keyOf(position)))
}
