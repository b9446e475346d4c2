import { isJsonObject, type JsonObject, type Position } from '@caddis/core'
import { positionOf } from '@caddis/core/host'
import { nestedRoutes, objectAt, objectsIn, stringsIn } from './json.js'
import { lineReader, type Place, placeOf } from './source-lines.js'
import { shorten, summarize, summarizeMatch } from './summary.js'

/** A piece of a config. Its children are in the order in which they run. */
export interface RouteNode {
  /** A `branch` holds routes that run on some occasion: errors, a backend's response, or an `invoke`. */
  kind: 'server' | 'site' | 'route' | 'handler' | 'branch'
  /** Its line of the Caddyfile, or else a summary of its JSON. */
  text: string
  place?: Place
  /** Its conditions, in a few words. */
  match?: string
  /** Of the routes in a group, only the first that matches runs. */
  group?: string
  children: RouteNode[]
}

interface Within {
  node: RouteNode
  position?: Position
}

/** Draws servers as people wrote them: a Caddyfile's line is one node, though its JSON is a route and handlers. */
export class RouteTree {
  /** The node that stands for each route and handler. */
  readonly nodes = new Map<unknown, RouteNode>()
  /** The route or handler that each node was made for. Others that share its line stand for it too. */
  readonly owners = new Map<RouteNode, unknown>()
  readonly parents = new Map<RouteNode, RouteNode>()
  /** The node of the error routes, and of each named route. */
  readonly roots = new Map<RouteNode, 'errors' | 'named'>()
  readonly #lineAt = lineReader()

  server(name: string, json: JsonObject): RouteNode {
    const position = positionOf(json)
    const listen = stringsIn(json.listen).join(', ')
    const text = listen ? `server ${name} on ${listen}` : `server ${name}`
    const node: RouteNode = { kind: 'server', text, place: placeOf(position), children: [] }
    this.#routes(objectsIn(json.routes), { node }, true)
    const root = (label: string, routes: JsonObject[], kind: 'errors' | 'named') => {
      const branch = this.#add(node, { kind: 'branch', text: label, children: [] })
      this.roots.set(branch, kind)
      this.#routes(routes, { node: branch }, kind === 'errors')
    }
    const errors = objectsIn(objectAt(json.errors).routes)
    if (errors.length > 0) root('on an error', errors, 'errors')
    for (const [routeName, route] of Object.entries(objectAt(json.named_routes))) {
      root(`on invoke ${routeName}`, objectsIn([route]), 'named')
    }
    return node
  }

  #add(parent: RouteNode, node: RouteNode, owner?: unknown): RouteNode {
    this.owners.set(node, owner)
    parent.children.push(node)
    this.parents.set(node, parent)
    return node
  }

  /** The words at a position of a Caddyfile. In a JSON file a position is at a brace, which says nothing. */
  #written(position?: Position): string | undefined {
    const rest = position && this.#lineAt(position).slice(position.column - 1, position.column + 200)
    if (!rest || /^\{(\s|"|\}|$)|^"\w+":/.test(rest)) return undefined
    return shorten(rest.replace(/\s+#[^"`]*$/, '').replace(/\s+\{?\s*$/, ''))
  }

  #routes(routes: JsonObject[], within: Within, areSites = false): void {
    for (const route of routes) {
      const position = positionOf(route) ?? within.position
      const implied = position === within.position
      const written = implied ? undefined : this.#written(position)
      const match = summarizeMatch(route) || undefined
      const group = typeof route.group === 'string' && route.group ? route.group : undefined
      const handlers: unknown[] = Array.isArray(route.handle) ? route.handle : []
      const isSite = areSites && route.terminal === true
      let node = within.node
      if (written || match || group || isSite || (Array.isArray(route.match) && route.match.length > 0)) {
        const text =
          written ?? (isSite ? (match ?? 'any host') : implied && position ? handlerText(handlers[0]) : 'route')
        node = { kind: isSite ? 'site' : 'route', text, place: placeOf(position), match, group, children: [] }
        this.#add(within.node, node, route)
      }
      this.nodes.set(route, node)
      for (const handler of handlers) {
        // Neighbouring directives with the same conditions share a route, but each has its own line.
        const own = positionOf(handler) ?? position
        const parent = written && !isSite && own !== position ? within.node : node
        this.#handler(handler, { node: parent, position }, match && parent !== node ? match : undefined)
      }
    }
  }

  #handler(handler: unknown, within: Within, match?: string): void {
    const position = positionOf(handler) ?? within.position
    const name = isJsonObject(handler) ? handler.handler : undefined
    const written = this.#written(position)
    let { node } = within
    if (written ? position !== within.position : name !== 'subroute') {
      const text = written ?? handlerText(handler)
      node = this.#add(node, { kind: 'handler', text, place: placeOf(position), match, children: [] }, handler)
    }
    this.nodes.set(handler, node)
    for (const { field, owner, routes } of nestedRoutes(objectAt(handler))) {
      if (field === '') this.#routes(routes, { node, position })
      else {
        const at = positionOf(owner) ?? position
        const text = (at !== position && this.#written(at)) || summarize(field, owner.match)
        const branch = this.#add(node, { kind: 'branch', text, place: placeOf(at), children: [] })
        this.#routes(routes, { node: branch, position: at })
      }
    }
  }
}

const handlerText = (handler: unknown) =>
  isJsonObject(handler) ? summarize(String(handler.handler), handler) : 'function'
