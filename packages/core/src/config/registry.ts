import type { StandardSchemaV1 } from '@standard-schema/spec'
import { processWide } from '../process-wide.js'
import type { Context } from './context.js'

/** Anything a registry holds: a module, a config adapter, or a piece of Caddyfile syntax. */
export interface Registered {
  readonly id: string
}

/** What config adapters add to a module. `@caddis/caddyfile` merges `fromCaddyfile` into it. */
// biome-ignore lint/suspicious/noEmptyInterface: filled by declaration merging
export interface ModuleSyntax {}

/** A unit of behaviour with one of Caddy's IDs, such as `http.handlers.headers`. */
export interface Module<Schema extends StandardSchemaV1 = StandardSchemaV1, Instance = unknown>
  extends Registered,
    ModuleSyntax {
  /** One sentence for the module reference. */
  readonly description?: string
  /** Checks the module's JSON, without the key that names the module. */
  readonly schema: Schema
  /** Turns the config into what runs. It has no side effects: those begin in `context.onStart`. */
  provision(config: StandardSchemaV1.InferOutput<Schema>, context: Context): Instance | Promise<Instance>
}

/**
 * Describes a module, inferring its config's type from its schema.
 *
 * @example
 * register(defineModule({
 *   id: 'http.matchers.weekend',
 *   schema: v.strictObject({}),
 *   provision: (_config, { now }): Matcher => () => new Date(now()).getDay() % 6 === 0,
 * }))
 */
export function defineModule<Schema extends StandardSchemaV1, Instance>(
  module: Module<Schema, Instance>,
): Module<Schema, Instance> {
  return module
}

/** The modules that configs can name. */
export interface Registry {
  /** Adds modules. An ID that another module holds is an error. */
  register(...modules: Registered[]): void
  get<T extends Registered = Module>(id: string): T | undefined
  /** All modules, or those directly inside a namespace such as `http.handlers`, sorted by ID. */
  list<T extends Registered = Module>(namespace?: string): T[]
}

/** A registry of its own, holding only the modules given. */
export function createRegistry(modules: Iterable<Registered> = []): Registry {
  const byId = new Map<string, Registered>()
  const created: Registry = {
    register(...added) {
      for (const module of added) {
        if (typeof module?.id !== 'string' || !/^[^\s.]+(\.[^\s.]+)*$/.test(module.id)) {
          throw new TypeError('a module needs an ID such as "http.handlers.hello"')
        }
        if ((byId.get(module.id) ?? module) !== module) {
          throw Object.assign(new Error(`the module ID "${module.id}" is already taken`), { code: 'duplicate-module' })
        }
        byId.set(module.id, module)
      }
    },
    get: <T>(id: string) => byId.get(id) as T | undefined,
    list: <T>(namespace?: string) =>
      [...byId.values()]
        .filter(({ id }) => namespace === undefined || id.slice(0, Math.max(0, id.lastIndexOf('.'))) === namespace)
        .sort((a, b) => (a.id < b.id ? -1 : 1)) as T[],
  }
  created.register(...modules)
  return created
}

/** The registry that importing a module's package adds to. */
export const registry: Registry = processWide('registry', createRegistry)

/** Adds modules to the shared registry. */
export function register(...modules: Registered[]): void {
  registry.register(...modules)
}
