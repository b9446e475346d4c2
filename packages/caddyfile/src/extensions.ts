import type { JsonObject, Position, Registered } from '@caddis/core'
import type { Scope } from './adapter/scope.js'
import type { Line } from './syntax/line.js'

declare module '@caddis/core' {
  interface ModuleSyntax {
    /**
     * Reads the module's line of a Caddyfile, whose first word is its name, and gives its JSON without that name.
     * When one matcher is named on several lines of a set, `previous` is what the earlier lines gave.
     */
    fromCaddyfile?(line: Line, scope: Scope, previous?: unknown): unknown
  }
}

/** A route of Caddy's JSON. */
export interface RouteJson {
  group?: string
  match?: JsonObject[]
  handle?: JsonObject[]
  terminal?: boolean
}

/** Where a directive runs among the others. The `order` global option overrides it. */
export type DirectiveOrder = 'first' | 'last' | { before: string } | { after: string }

/** A word that can start a line of a site block. It has exactly one of the four functions. */
export interface Directive {
  name: string
  /** Without one, a directive that is not Caddy's own works only inside `route` or with the `order` option. */
  order?: DirectiveOrder
  /** Gives one handler's JSON. A leading matcher has been taken off the line. */
  parse?(line: Line, scope: Scope): JsonObject
  /** Gives routes. The line is whole: see `scope.takeMatcher`. */
  routes?(line: Line, scope: Scope): RouteJson[]
  /** When `routes` gives several, they stay together, and where they were written among this directive's lines. */
  together?: boolean
  /** Gives a route for the site's errors. */
  errorRoute?(line: Line, scope: Scope): RouteJson
  /** Gives a setting of the whole site, which a hook finds with `site.values(name)`. */
  site?(line: Line, scope: Scope): unknown
}

/**
 * Describes a directive, for `register`.
 *
 * @example
 * register(defineDirective({
 *   name: 'hello',
 *   order: { before: 'respond' },
 *   parse: (line) => ({ handler: 'hello', name: line.one() }),
 * }))
 */
export function defineDirective(directive: Directive): Directive & Registered {
  const { name, parse, routes, errorRoute, site } = directive
  if ([parse, routes, errorRoute, site].filter(Boolean).length !== 1) {
    throw new TypeError(`the directive "${name}" needs exactly one of parse, routes, errorRoute and site`)
  }
  return { ...directive, id: `caddyfile.directives.${name}` }
}

/** A word that can start a line of the global options block. */
export interface GlobalOption<Value = unknown> {
  name: string
  /** Gives what `scope.option(name)` finds. `previous` is what an earlier line of that name gave. */
  parse(line: Line, scope: Scope, previous: Value | undefined): Value
  /** Puts the value into the JSON, once the servers exist and before the hooks run. */
  apply?(value: Value, draft: Draft): void
}

/** Describes a global option, for `register`. */
export function defineGlobalOption<Value>(option: GlobalOption<Value>): GlobalOption<Value> & Registered {
  return { ...option, id: `caddyfile.options.${option.name}` }
}

/** Adds to the JSON from what the whole Caddyfile says. Hooks run in the order of their names. */
export interface AdapterHook {
  name: string
  run(draft: Draft): void
}

/** Describes a hook, for `register`. */
export function defineAdapterHook(hook: AdapterHook): AdapterHook & Registered {
  return { ...hook, id: `caddyfile.hooks.${hook.name}` }
}

/** An address of a site block. A part that was not written is the empty string. */
export interface SiteAddress {
  /** As written. */
  text: string
  scheme: '' | 'http' | 'https'
  /** In lower case, and without the brackets of an IPv6 address. */
  host: string
  port: string
  path: string
  position: Position
}

/** A site block. */
export interface SiteBlock {
  addresses: SiteAddress[]
  /** What each line of a `site` directive gave, in written order. */
  values<Value>(directive: string): Value[]
}

/** A server of the `http` app. */
export interface DraftServer {
  /** Its key under `servers`, which a hook may change. */
  name: string
  json: JsonObject & { listen?: string[] }
  /** Its sites in the order of its routes, each with those of its addresses that lead here. */
  sites: { site: SiteBlock; addresses: SiteAddress[] }[]
}

/** The JSON in the making. */
export interface Draft {
  /** The top level. `apps` is left out if it stays empty. */
  config: JsonObject & { apps: JsonObject }
  /** The `http` app, without `servers`. It is left out when there is no server. */
  http: JsonObject
  servers: DraftServer[]
  /** In written order. */
  sites: SiteBlock[]
  httpPort: number
  httpsPort: number
  scope: Scope
}
