import type { RouteJson, SiteAddress, SiteBlock } from '../extensions.js'
import type { Line } from '../syntax/line.js'
import type { Placed } from './order.js'
import { type Adaptation, Scope, type Surroundings } from './scope.js'

/** A site block whose directives have been read. */
export class Site implements SiteBlock {
  readonly addresses: SiteAddress[]
  readonly invoked: ReadonlyMap<string, Line>
  /** Its directives, and their routes as written. */
  readonly lines: readonly Line[]
  readonly written: readonly Placed[]
  readonly #scope: Scope
  #placed: Placed[]
  readonly #errorRoutes: RouteJson[] = []
  readonly #values = new Map<string, unknown[]>()

  constructor(addresses: SiteAddress[], lines: readonly Line[], adaptation: Adaptation, surroundings: Surroundings) {
    this.addresses = addresses
    this.invoked = surroundings.invoked
    const scope = new Scope(adaptation, surroundings)
    this.#scope = scope
    this.#placed = scope.readDirectives(lines, (line, directive) => {
      if (directive.errorRoute) this.#errorRoutes.push(line.mark(directive.errorRoute(line, scope)))
      else this.#values.set(line.name, [...this.values(line.name), directive.site?.(line, scope)])
    })
    this.lines = lines
    this.written = this.#placed
  }

  values<Value>(directive: string): Value[] {
    return (this.#values.get(directive) ?? []) as Value[]
  }

  /** The routes for one server. Each call numbers new groups. */
  routes(): RouteJson[] {
    // Caddy sorts again for each server, which swaps `vars` lines that tie.
    this.#placed = this.#scope.sort(this.#placed)
    return this.#scope.assemble(this.#placed)
  }

  /** Those that take any error come last. As in Caddy, each call reverses the order, from the first call on. */
  errorRoutes(): RouteJson[] {
    this.#errorRoutes.reverse()
    return [...this.#errorRoutes.filter(({ match }) => match), ...this.#errorRoutes.filter(({ match }) => !match)]
  }
}
