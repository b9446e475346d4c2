import * as v from 'valibot'
import { parseDuration } from '../values/duration.js'
import { isJsonObject, type JsonObject } from './json.js'
import type { HandlerConfig, MatcherSetConfig, RouteConfig } from './types.js'

// These pass the object through uncopied: its identity is what leads back to its path and its line.
// The metadata tells the JSON Schema what may stand there.
const nested = <T>(holds: JsonObject, orFunction = false): v.GenericSchema<T> =>
  v.pipe(
    v.custom<T>((value) => isJsonObject(value) || (orFunction && typeof value === 'function'), 'expected an object'),
    v.metadata(holds),
  )

const route = nested<RouteConfig>({ holds: 'route' })
const matcherSet = nested<MatcherSetConfig>({ holds: 'matcher-set' }, true)

/** Schemas for the kinds of field that many modules have. */
export const field = {
  /** Nanoseconds, or text such as `1m30s`. It parses to milliseconds. */
  duration: v.pipe(
    v.union([v.number(), v.string()], 'expected a duration such as "1m30s"'),
    v.check(
      (value) => typeof value === 'number' || parseDuration(value) !== undefined,
      ({ received }) => `${received} is not a duration such as "1m30s"`,
    ),
    v.transform((value) => (typeof value === 'number' ? value : (parseDuration(value) ?? 0)) / 1e6),
  ),
  /** A whole number. */
  integer: v.pipe(v.number(), v.integer('expected a whole number')),
  /** A status code, or text with placeholders that gives one. It parses to text. */
  status: v.pipe(v.union([v.number(), v.string()], 'expected a status code'), v.transform(String)),
  /** Header names and their values. */
  headers: v.record(v.string(), v.nullable(v.array(v.string()))),
  /** A route, for `context.routes`. */
  route,
  /** Routes, for `context.routes`. */
  routes: v.array(route),
  /** A handler's config. */
  handler: nested<HandlerConfig>({ holds: 'module', namespace: 'http.handlers', key: 'handler' }, true),
  /** Matchers that must all match, for `context.matcher`. */
  matcherSet,
  /** Matcher sets of which one must match, for `context.matcher`. */
  matcherSets: v.array(matcherSet),
  /** A module of `namespace` whose name is in its field `key`, for `context.load`. */
  module: (namespace: string, key: string) => nested<JsonObject>({ holds: 'module', namespace, key }),
  /** Modules of `namespace` by name, for `context.loadEach`. */
  modules: (namespace: string) => nested<JsonObject>({ holds: 'modules', namespace }),
}
