import path from 'node:path'
import type { StandardSchemaV1 } from '@standard-schema/spec'
import type { Handler, Matcher } from '../http/contracts.js'
import type { Exchange } from '../http/exchange.js'
import { loadMatcherSets, loadRoutes } from '../http/load-routes.js'
import { globalPlaceholder } from '../placeholders/global.js'
import { compilePlaceholder, waitsForBody } from '../placeholders/lookup.js'
import { compileText, type Text, type TextOptions } from '../placeholders/text.js'
import type { Cluster } from './cluster.js'
import { ConfigError, type ConfigErrorDetails, messageOf } from './config-error.js'
import { isJsonObject, type JsonObject } from './json.js'
import type { Logger } from './logger.js'
import { missingModule } from './missing-module.js'
import { type JsonPath, positionOf } from './position.js'
import type { Registry } from './registry.js'
import type { Runtime } from './runtime.js'
import type { Storage } from './storage.js'
import type { Traced, Tracer } from './tracer.js'
import type { MatcherSetConfig, RouteConfig } from './types.js'
import { validate } from './validate.js'

/** The JSON that a context stands for: `owner` itself or, since a string has no identity, its field `key`. */
interface Anchor {
  id: string
  owner: object
  key?: string
  parent?: Context
}

const NOUNS: Record<string, string> = { '': 'app', 'http.handlers': 'handler', 'http.matchers': 'matcher' }

/** What a module gets while it is provisioned. */
export class Context {
  /** The clock, in epoch milliseconds. */
  readonly now: () => number
  readonly registry: Registry
  /** Set while a config is only being explained. */
  readonly tracer?: Tracer
  /** Set when the server runs as several processes. */
  readonly cluster?: Cluster
  /** @internal */
  readonly runtime: Runtime
  /** @internal Whether the module uses a placeholder for the request body, which must be read before it runs. */
  needsBody = false
  readonly #anchor: Anchor

  /** @internal */
  constructor(runtime: Runtime, anchor: Anchor) {
    this.runtime = runtime
    this.#anchor = anchor
    this.now = runtime.now
    this.registry = runtime.registry
    this.tracer = runtime.tracer
    this.cluster = runtime.cluster
  }

  /** The whole config, as Caddy's JSON. */
  get config(): Readonly<JsonObject> {
    return this.runtime.config
  }

  /** A logger named for the module. */
  get logger(): Logger {
    return this.runtime.logger.named(this.#anchor.id)
  }

  /** Makes a path from the config absolute. */
  resolve(...parts: string[]): string {
    return path.resolve(this.runtime.baseDir, ...parts)
  }

  /** Runs before the config takes requests. `validate` and `explain` never run it. */
  onStart(hook: () => unknown): void {
    this.runtime.hooks.start.push(() => this.#located(hook))
  }

  /** Runs when the config is replaced or stopped, while its last requests may still be under way. */
  onRetire(hook: () => unknown): void {
    this.runtime.hooks.retire.push(hook)
  }

  /** Runs after the config's last request, also when the config never started. */
  onClose(hook: () => unknown): void {
    this.runtime.hooks.close.push(hook)
  }

  /** A value that outlives reloads, for as long as some config asks for its key. */
  shared<T>(key: string, create: () => T, dispose?: (value: T) => unknown): T {
    const value = this.runtime.shared.acquire(key, create, dispose)
    this.onClose(() => this.runtime.shared.release(key))
    return value
  }

  /** Compiles text with placeholders. If one needs the request body, it is read before the module runs. */
  text(template: string, options?: TextOptions): Text {
    return compileText(template, (name) => this.placeholder(name), options)
  }

  /** Compiles one placeholder, named without braces. It gives undefined when unknown and null when known but unset. */
  placeholder(name: string): (exchange: Exchange) => unknown {
    if (waitsForBody(name)) {
      let context: Context | undefined = this
      while (context && !/^http\.(handlers|matchers)\.\w+$/.test(context.#anchor.id)) context = context.#anchor.parent
      if (context) context.needsBody = true
    }
    return compilePlaceholder(name, this.runtime)
  }

  /** Fills in the placeholders that need no request, such as `{env.HOME}`, now. */
  expand(template: string, options?: TextOptions): string {
    const lookup = (name: string) => globalPlaceholder(name, this.runtime) ?? (() => undefined)
    return compileText<undefined>(template, lookup, options)(undefined)
  }

  /** An error to throw, placed at the module's config or at `path` inside it. */
  error(reason: string, path: JsonPath = [], details: ConfigErrorDetails = {}): ConfigError {
    return new ConfigError(reason, { ...details, ...this.#place(path) })
  }

  /** Logs a warning about the module's config, with its place. */
  warn(message: string, path: JsonPath = []): void {
    // The primary has loaded the same config, and has said it.
    if (this.cluster?.role === 'worker') return
    const { position } = this.#place(path)
    this.logger.warn(message, position && { file: position.file, line: position.line })
  }

  /** Checks a piece of the config against a schema. */
  async check<S extends StandardSchemaV1>(schema: S, json: object): Promise<StandardSchemaV1.InferOutput<S>> {
    return this.at(json).#check(schema, json)
  }

  /** Provisions the module of `namespace` that `json` names in its field `key`. */
  async load<T>(namespace: string, key: string, json: JsonObject): Promise<T> {
    return (await this.loadInline<T>(namespace, key, json)).instance
  }

  /** Provisions the module `id` from `owner[key]`, or from `{}` when that is absent. */
  loadField<T>(id: string, owner: object, key: string): Promise<T> {
    return this.at(owner, key, id).provision<T>(Reflect.get(owner, key) ?? {})
  }

  /** Provisions each module of an object whose keys are names in `namespace`. */
  async loadEach<T>(namespace: string, json: JsonObject): Promise<Map<string, T>> {
    const loaded = new Map<string, T>()
    for (const name of Object.keys(json)) loaded.set(name, await this.loadField<T>(`${namespace}.${name}`, json, name))
    return loaded
  }

  /** Provisions routes as one handler, which continues with `next` when none of them answers. */
  routes(routes: readonly RouteConfig[]): Promise<Handler> {
    return loadRoutes(this, routes)
  }

  /** Provisions matcher sets as one matcher: any set matches when all its matchers do. No set matches always. */
  async matcher(sets: readonly MatcherSetConfig[]): Promise<Matcher> {
    return (await loadMatcherSets(this, sets)) ?? (() => true)
  }

  /** The app of that name, such as `tls`, provisioned on first use and with defaults when the config has none. */
  app<T>(name: string): Promise<T> {
    const { config, context } = this.runtime
    return this.#once(`app ${name}`, () => context.loadField<T>(name, config.apps ?? {}, name))
  }

  /** The config's storage, by default the file system. */
  storage(): Promise<Storage> {
    const { config, context } = this.runtime
    const json = isJsonObject(config.storage) ? config.storage : { module: 'file_system' }
    return this.#once('storage', () => context.load<Storage>('caddy.storage', 'module', json))
  }

  /** @internal */
  at(owner: object, key?: string, id = this.#anchor.id): Context {
    return new Context(this.runtime, { id, owner, key, parent: this })
  }

  /** @internal */
  async loadInline<T>(namespace: string, key: string, json: JsonObject): Promise<{ instance: T; context: Context }> {
    const { [key]: name, ...config } = json
    if (typeof name !== 'string' || name === '') {
      throw this.at(json).error(`the field "${key}" must name a module of ${namespace}`, [], { code: 'missing-field' })
    }
    const context = this.at(json, undefined, `${namespace}.${name}`)
    return { instance: await context.provision<T>(config), context }
  }

  /** @internal Provisions the module that this context stands for. */
  async provision<T>(config: unknown): Promise<T> {
    const { id } = this.#anchor
    const module = this.registry.get(id)
    if (!module?.provision) {
      const namespace = id.slice(0, Math.max(0, id.lastIndexOf('.')))
      throw missingModule(this.registry, id, NOUNS[namespace] ?? `${namespace} module`, this.#place([]))
    }
    const checked = await this.#check(module.schema, config)
    return (await this.#located(() => module.provision(checked, this))) as T
  }

  /** @internal */
  traced(): Traced {
    const { id, owner, key } = this.#anchor
    return { id, config: key === undefined ? owner : Reflect.get(owner, key), ...this.#place([]) }
  }

  async #check<S extends StandardSchemaV1>(schema: S, json: unknown): Promise<StandardSchemaV1.InferOutput<S>> {
    const result = await validate(schema, json)
    if (!result.problem) return result.value
    const { reason, path, code, hint } = result.problem
    throw this.error(this.#anchor.id ? `${this.#anchor.id}: ${reason}` : reason, path, { code, hint })
  }

  /** Gives whatever `work` throws the place of this module. */
  async #located<T>(work: () => T): Promise<Awaited<T>> {
    try {
      return await work()
    } catch (error) {
      if (!(error instanceof ConfigError)) throw this.error(messageOf(error), [], { cause: error })
      throw error.position || error.path ? error : this.error(error.reason, [], { code: error.code, hint: error.hint })
    }
  }

  #place(inner: JsonPath): Pick<Traced, 'path' | 'position'> {
    const { owner, key, parent } = this.#anchor
    const below = key === undefined ? inner : [key, ...inner]
    const base = this.runtime.pathOf(owner)
    // JSON that a module made up is not in the config, so the module itself is the nearest place.
    if (!base) return parent ? parent.#place([]) : { path: below }
    const path = [...base, ...below]
    return { path, position: positionOf(this.runtime.config, path) }
  }

  #once<T>(key: string, create: () => Promise<T>): Promise<T> {
    const { singletons } = this.runtime
    if (!singletons.has(key)) singletons.set(key, create())
    return singletons.get(key) as Promise<T>
  }
}
