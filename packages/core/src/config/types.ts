import type { Handler, Matcher } from '../http/contracts.js'

/** Handler names and their configs. Each package adds its own by declaration merging. */
// biome-ignore lint/suspicious/noEmptyInterface: filled by declaration merging
export interface HandlerConfigs {}

/** Matcher names and their configs. Each package adds its own by declaration merging. */
// biome-ignore lint/suspicious/noEmptyInterface: filled by declaration merging
export interface MatcherConfigs {}

/** The JSON of one of the imported handlers or, in a config written in code, a handler itself. */
export type HandlerConfig =
  | { [Name in keyof HandlerConfigs]: { handler: Name; '@id'?: string } & HandlerConfigs[Name] }[keyof HandlerConfigs]
  | Handler

/** Matchers that must all match or, in a config written in code, a matcher itself. */
export type MatcherSetConfig = Partial<MatcherConfigs> | Matcher

/** Handlers, and the requests that they run for. */
export interface RouteConfig {
  '@id'?: string
  /** Of the routes that share a group, only the first that matches runs. */
  group?: string
  /** The route runs when any of these sets matches, and always when there is none. */
  match?: MatcherSetConfig[]
  handle?: HandlerConfig[]
  /** No later route runs after this one. */
  terminal?: boolean
}

/** One server of the `http` app. Fields that concern listeners are checked when the config loads. */
export interface ServerConfig {
  listen?: string[]
  routes?: RouteConfig[]
  errors?: { routes?: RouteConfig[] }
  named_routes?: Record<string, RouteConfig>
  [field: string]: unknown
}

/** Caddy's JSON. */
export interface Config {
  '@id'?: string
  admin?: object
  logging?: object
  storage?: object
  apps?: {
    http?: { servers?: Record<string, ServerConfig>; [field: string]: unknown }
    [app: string]: unknown
  }
}
