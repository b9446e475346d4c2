import { ConfigError, didYouMean, type JsonObject, messageOf, type Registry, type Warning } from '@caddis/core'
import { missingModule } from '@caddis/core/host'
import type { Directive, RouteJson } from '../extensions.js'
import { Line } from '../syntax/line.js'
import { withAdvice } from './advice.js'
import { type Placed, sortRoutes } from './order.js'
import { assembleRoutes, subrouteOf } from './routes.js'
import { unknownDirective } from './unknown-directive.js'

/** @internal What every scope of one Caddyfile shares. */
export interface Adaptation {
  registry: Registry
  baseDir: string
  warnings: Warning[]
  options: Map<string, unknown>
  order: string[]
  /** Every named matcher that was defined. */
  matchers: NamedMatcher[]
  /** Every block of directives, by its routes as written. */
  blocks: Map<readonly Placed[], DirectiveBlock>
  /** When set, a line that fails is noted here and left out, so that one pass finds every mistake. */
  errors?: ConfigError[]
}

/** The directives that stand side by side in one block. */
export interface DirectiveBlock {
  lines: readonly Line[]
  /** The routes that the lines gave, as written. */
  written: readonly Placed[]
  /** The same routes, as they run. */
  running: readonly Placed[]
}

/** @internal */
export interface NamedMatcher {
  line: Line
  set: JsonObject
  used: boolean
}

/** @internal What the scopes inside one site block or named route share. */
export interface Surroundings {
  files: readonly string[]
  groups: { count: number }
  invoked: Map<string, Line>
}

/** Gives whatever `work` throws the place of a line. */
export function located<T>(line: Line, work: () => T): T {
  try {
    return work()
  } catch (error) {
    if (!(error instanceof ConfigError)) throw line.error(`${line.name}: ${messageOf(error)}`)
    throw error.position ? error : line.error(error.reason, { code: error.code, hint: error.hint })
  }
}

const MOST_ERRORS = 100

/** Reads one line. Its error carries advice, and is thrown unless the adaptation collects them. */
export function attempt({ errors }: Pick<Adaptation, 'errors'>, line: Line, work: () => void): void {
  try {
    located(line, work)
  } catch (error) {
    const advised = withAdvice(error as ConfigError, line)
    if (!errors || errors.length + 1 >= MOST_ERRORS) throw advised
    errors.push(advised)
  }
}

/** What surrounds a line: the global options, the named matchers, and the other modules' syntax. */
export class Scope {
  readonly registry: Registry
  /** The folder that relative paths start from. */
  readonly baseDir: string
  /** The files that this site block was written in: the Caddyfile as it was named, and imports by their full paths. */
  readonly files: readonly string[]
  /** Inside the definition of `@name`, that name without the `@`. */
  matcherName?: string
  readonly #adaptation: Adaptation
  readonly #surroundings: Surroundings
  readonly #parent?: Scope
  readonly #matchers = new Map<string, NamedMatcher>()

  /** @internal */
  constructor(adaptation: Adaptation, surroundings: Surroundings, parent?: Scope) {
    this.#adaptation = adaptation
    this.#surroundings = surroundings
    this.#parent = parent
    this.registry = adaptation.registry
    this.baseDir = adaptation.baseDir
    this.files = surroundings.files
  }

  /** What a global option gave, if it was written. */
  option<Value>(name: string): Value | undefined {
    return this.#adaptation.options.get(name) as Value | undefined
  }

  warn(message: string, line?: Line): void {
    this.#adaptation.warnings.push({ message, position: line?.position })
  }

  /** A new name for a group of routes. */
  nextGroup(): string {
    return `group${this.#surroundings.groups.count++}`
  }

  /** Makes the named route `&(name)` part of this site's server. */
  useNamedRoute(name: string, line: Line): void {
    this.#surroundings.invoked.set(name, line)
  }

  /** The JSON of the module of `namespace` that a line names, with its name in the field `key` if one is given. */
  module(namespace: string, line: Line, key?: string): JsonObject {
    const json = this.#readModule(namespace, line) as JsonObject
    return line.mark(key === undefined ? json : Object.assign(json, { [key]: line.name }))
  }

  /** Takes a leading `*`, `/path` or `@name` off a line. The sets are shared: copy one to change it. */
  takeMatcher(line: Line): { match?: JsonObject[]; line: Line } {
    const text = line.tokens[1]?.text ?? ''
    if (text === '*') return { line: line.dropArgs() }
    if (text[0] === '/') return { match: [line.mark({ path: [text] })], line: line.dropArgs() }
    if (text[0] !== '@') return { line }
    const named = this.#findMatcher(text)
    if (!named) {
      const hint =
        didYouMean(text, this.#matcherNames()) ?? `Define it in this block or one around it: ${text} path /a/*`
      throw line.error(`the matcher ${text} is not defined`, { arg: 0, code: 'unknown-matcher', hint })
    }
    named.used = true
    return { match: [named.set], line: line.dropArgs() }
  }

  /** Reads the matchers in a line's arguments or else its block, as after `@name`. Quoted text is an expression. */
  matcherSet(line: Line, matcherName?: string): JsonObject {
    const scope = new Scope(this.#adaptation, this.#surroundings, this)
    scope.matcherName = matcherName
    const set: JsonObject = line.mark({})
    for (const written of line.tokens.length > 1 ? [line.shift()] : line.block) {
      const { position, tokens, body } = written
      const each = position.quote
        ? new Line([{ ...position, text: 'expression', quote: undefined }, ...tokens], body)
        : written
      set[each.name] = scope.#readModule(
        'http.matchers',
        each,
        Object.hasOwn(set, each.name) ? set[each.name] : undefined,
      )
      each.mark(set, each.name)
    }
    return set
  }

  /** Reads directives into routes, in the directive order or as written. They may define matchers of their own. */
  routes(lines: readonly Line[], { sort = true } = {}): RouteJson[] {
    const scope = new Scope(this.#adaptation, this.#surroundings, this)
    const placed = scope.readDirectives(lines, (line) => {
      throw line.error(`${line.name} sets up a whole site, so it cannot stand inside another block`, {
        hint: 'Move it to the top level of the site block.',
      })
    })
    return scope.assemble(sort ? scope.sort(placed) : placed)
  }

  /** The same as a `subroute` handler. */
  subroute(lines: readonly Line[], options?: { sort?: boolean }): { handler: 'subroute'; routes?: RouteJson[] } {
    return subrouteOf(this.routes(lines, options))
  }

  /** @internal */
  sort(placed: readonly Placed[]): Placed[] {
    const running = sortRoutes(placed, this.#adaptation.order)
    const block = this.#adaptation.blocks.get(placed)
    if (block) block.running = running
    return running
  }

  /** @internal */
  assemble(placed: readonly Placed[]): RouteJson[] {
    return assembleRoutes(placed, () => this.nextGroup())
  }

  /** @internal Reads a block's matchers, then its directives. Those that give no routes go to `other`. */
  readDirectives(lines: readonly Line[], other: (line: Line, directive: Directive) => void): Placed[] {
    const adaptation = this.#adaptation
    for (const line of lines) if (line.name[0] === '@') attempt(adaptation, line, () => this.#defineMatcher(line))
    const placed: Placed[] = []
    adaptation.blocks.set(placed, { lines, written: placed, running: placed })
    for (const line of lines) {
      if (line.name[0] === '@') continue
      attempt(adaptation, line, () => {
        const directive = this.registry.get<Directive & { id: string }>(`caddyfile.directives.${line.name}`)
        if (!directive) throw unknownDirective(line, this.registry)
        if (directive.parse) {
          const { match, line: rest } = this.takeMatcher(line)
          placed.push({ line, route: { match, handle: [line.mark(directive.parse(rest, this))] } })
        } else if (directive.routes) {
          const routes = directive.routes(line, this)
          for (const route of routes) {
            for (const handler of route.handle ?? []) line.mark(handler)
            placed.push({ line, route, together: directive.together && routes.length > 1 })
          }
        } else other(line, directive)
      })
    }
    return placed
  }

  #defineMatcher(line: Line): void {
    const earlier = this.#findMatcher(line.name)?.line.position
    if (earlier) throw line.error(`the matcher ${line.name} is already defined at ${earlier.file}:${earlier.line}`)
    const named = { line, set: {}, used: false }
    try {
      named.set = this.matcherSet(line, line.name.slice(1))
    } finally {
      // Defined even when it is wrong, so that the lines that use it are not reported too.
      this.#matchers.set(line.name, named)
    }
    this.#adaptation.matchers.push(named)
  }

  #findMatcher(name: string): NamedMatcher | undefined {
    return this.#matchers.get(name) ?? (this.#parent ? this.#parent.#findMatcher(name) : undefined)
  }

  #matcherNames(): string[] {
    return [...this.#matchers.keys(), ...(this.#parent ? this.#parent.#matcherNames() : [])]
  }

  #readModule(namespace: string, line: Line, previous?: unknown): unknown {
    const id = `${namespace}.${line.name}`
    const module = this.registry.get(id)
    const what = namespace === 'http.matchers' ? 'matcher' : `${namespace} module`
    if (!module) throw missingModule(this.registry, id, what, { position: line.position })
    if (!module.fromCaddyfile) throw line.error(`the ${what} "${line.name}" can only be configured in JSON`)
    return located(line, () => module.fromCaddyfile?.(line, this, previous))
  }
}
