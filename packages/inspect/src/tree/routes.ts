import type { JsonObject } from '@caddis/core'
import { type RouteNode, RouteTree } from './build.js'
import { serversOf } from './json.js'

export function routeTree(config: JsonObject): RouteNode[] {
  const tree = new RouteTree()
  return serversOf(config).map(([name, json]) => tree.server(name, json))
}
