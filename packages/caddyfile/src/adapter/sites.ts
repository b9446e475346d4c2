import type { RouteJson, SiteAddress, SiteBlock } from '../extensions.js'
import type { Line } from '../syntax/line.js'
import type { Placed } from './order.js'
import { type Adaptation, Scope, type Surroundings } from './scope.js'

/** A site block whose directives have been read. */
export class Site implements SiteBlock {
  readonly addresses: SiteAddress[]
  readonly invoked: ReadonlyMap<string, Line>
  readonly #scope: Scope
  readonly #placed: Placed[]
  readonly #errorRoutes: RouteJson[] = []
  readonly #values = new Map<string, unknown[]>()

  constructor(addresses: SiteAddress[], lines: readonly Line[], adaptation: Adaptation, surroundings: Surroundings) {
    this.addresses = addresses
    this.invoked = surroundings.invoked
    const scope = new Scope(adaptation, surroundings)
    this.#scope = scope
    this.#placed = scope.readDirectives(lines, (line, directive) => {
      if (directive.errorRoute) this.#errorRoutes.unshift(line.mark(directive.errorRoute(line, scope)))
      else this.#values.set(line.name, [...this.values(line.name), directive.site?.(line, scope)])
    })
  }

  values<Value>(directive: string): Value[] {
    return (this.#values.get(directive) ?? []) as Value[]
  }

  /** The routes for one server. Each call numbers new groups. */
  routes(): RouteJson[] {
    return this.#scope.assemble(this.#placed)
  }

  /** From the last written to the first, as in Caddy, with those that take any error at the end. */
  errorRoutes(): RouteJson[] {
    return [...this.#errorRoutes.filter(({ match }) => match), ...this.#errorRoutes.filter(({ match }) => !match)]
  }
}
