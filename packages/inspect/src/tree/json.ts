import { isJsonObject, type JsonObject } from '@caddis/core'

// A config is read here before any schema has checked it, so nothing of its shape is taken for granted.

export const objectAt = (value: unknown): JsonObject => (isJsonObject(value) ? value : {})
export const objectsIn = (value: unknown): JsonObject[] => (Array.isArray(value) ? value.filter(isJsonObject) : [])
export const stringsIn = (value: unknown): string[] =>
  Array.isArray(value) ? value.filter((item) => typeof item === 'string') : []

/** The servers of the `http` app, by name. */
export function serversOf(config: JsonObject): [name: string, server: JsonObject][] {
  const servers = objectAt(objectAt(objectAt(config.apps).http).servers)
  return Object.entries(servers).map(([name, server]) => [name, objectAt(server)])
}

/** Routes inside a handler. `owner` is the object that holds them, and `field` the way to it from the handler. */
export interface NestedRoutes {
  field: string
  owner: JsonObject
  routes: JsonObject[]
}

/** The lists called `routes` in a handler's JSON, which is how a plugin's are found too. */
export function nestedRoutes(owner: JsonObject, field = '', found: NestedRoutes[] = []): NestedRoutes[] {
  for (const key in owner) {
    const value = owner[key]
    if (isJsonObject(value)) nestedRoutes(value, field || key, found)
    else if (!Array.isArray(value)) continue
    else if (key === 'routes') found.push({ field, owner, routes: objectsIn(value) })
    else for (const inner of value) if (isJsonObject(inner)) nestedRoutes(inner, field || key, found)
  }
  return found
}

/** Calls back with every list of routes of a config, the outer ones first. */
export function eachRouteList(config: JsonObject, visit: (routes: JsonObject[]) => void): void {
  const walk = (routes: JsonObject[]) => {
    visit(routes)
    for (const route of routes) {
      for (const handler of objectsIn(route.handle)) for (const nested of nestedRoutes(handler)) walk(nested.routes)
    }
  }
  for (const [, server] of serversOf(config)) {
    walk(objectsIn(server.routes))
    walk(objectsIn(objectAt(server.errors).routes))
    for (const route of Object.values(objectAt(server.named_routes))) walk(objectsIn([route]))
  }
}
