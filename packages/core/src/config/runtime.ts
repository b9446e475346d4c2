import path from 'node:path'
import * as v from 'valibot'
import type { Exchange } from '../http/exchange.js'
import type { Cluster } from './cluster.js'
import { messageOf } from './config-error.js'
import { Context } from './context.js'
import { field } from './fields.js'
import { indexPaths, type JsonObject, withoutIds } from './json.js'
import { Logger, type LogSink, type LogTarget, stderrSink, targetSink } from './logger.js'
import type { JsonPath } from './position.js'
import { type Registry, registry } from './registry.js'
import { SharedValues } from './shared.js'
import type { Tracer } from './tracer.js'

/** The surroundings of a config. */
export interface LoadOptions {
  /** The clock, in epoch milliseconds. */
  now?: () => number
  registry?: Registry
  /** Takes the log entries, unless the config has its own `logging`. */
  logger?: LogTarget
  /** The folder that relative paths start from. The default is the working folder. */
  baseDir?: string
}

/** What a host adds to the options of a config. */
export interface RuntimeOptions extends LoadOptions {
  /** The config that this one replaces, whose shared values it takes over. */
  previous?: Runtime
  tracer?: Tracer
  cluster?: Cluster
}

type Hook = () => unknown

const TopLevel = v.strictObject({
  admin: v.optional(v.looseObject({})),
  logging: v.optional(v.looseObject({})),
  storage: v.optional(field.module('caddy.storage', 'module')),
  apps: v.optional(field.modules('')),
})

/** Go reads a field's name in any case, and these fields are read straight from the config. */
function inLowerCase(config: JsonObject): JsonObject {
  const entries = Object.entries(config)
  const nameOf = (key: string) => (Object.hasOwn(TopLevel.entries, key.toLowerCase()) ? key.toLowerCase() : key)
  if (entries.every(([key]) => nameOf(key) === key)) return config
  return Object.fromEntries(entries.map(([key, value]) => [nameOf(key), value]))
}

/** One config's life: provisioned, started, retired, and closed when its last request ends. */
export class Runtime {
  /** Caddy's JSON, without `@id` fields. */
  readonly config: JsonObject
  readonly now: () => number
  readonly registry: Registry
  readonly baseDir: string
  readonly tracer?: Tracer
  readonly cluster?: Cluster
  /** The context of the config's top level. */
  readonly context: Context
  /** @internal */
  readonly logger: Logger
  /** @internal */
  readonly shared: SharedValues
  /** @internal */
  readonly hooks = { start: [] as Hook[], retire: [] as Hook[], close: [] as Hook[] }
  /** @internal Apps and the storage, each provisioned once. */
  readonly singletons = new Map<string, Promise<unknown>>()
  // An array, because a Set's discarded tables keep finished requests alive into the old generation.
  readonly #active: Exchange[] = []
  readonly #hasLogTarget: boolean
  #sink: LogSink
  #paths?: Map<object, JsonPath>
  #onIdle?: () => void
  #closed?: Promise<void>

  constructor(config: JsonObject, options: RuntimeOptions = {}) {
    this.config = inLowerCase(withoutIds(config))
    this.now = options.now ?? Date.now
    this.registry = options.registry ?? registry
    this.baseDir = path.resolve(options.baseDir ?? '')
    this.tracer = options.tracer
    this.cluster = options.cluster
    this.shared = options.previous?.shared ?? new SharedValues()
    this.#hasLogTarget = options.logger !== undefined
    this.#sink = options.logger ? targetSink(options.logger) : stderrSink
    this.logger = new Logger({
      enabled: (name, level) => this.#sink.enabled(name, level),
      write: (name, level, message, fields) => this.#sink.write(name, level, message, fields),
    })
    this.context = new Context(this, { id: '', owner: this.config })
  }

  /** Checks the top level, sets up logging and runs `build`. If any of it fails, the config is closed. */
  provision<T>(build: (context: Context) => Promise<T>): Promise<T> {
    return this.#orClose(async () => {
      await this.context.check(TopLevel, this.config)
      if (this.config.logging || (!this.#hasLogTarget && this.registry.get('caddy.logging'))) {
        this.#sink = await this.context.loadField<LogSink>('caddy.logging', this.config, 'logging')
      }
      return build(this.context)
    })
  }

  /** Runs the `onStart` hooks in order. If one fails, the config is closed. */
  start(): Promise<void> {
    return this.#orClose(async () => {
      for (let hook = this.hooks.start.shift(); hook; hook = this.hooks.start.shift()) await hook()
    })
  }

  /** Retires the config, waits for its last request to end, and closes it. */
  close(): Promise<void> {
    this.#closed ??= (async () => {
      await this.#runAll(this.hooks.retire)
      // A request is held only once it waits, so one that is being handled right now gets this turn to be counted.
      while (this.#active.length > 0) await new Promise<void>((resolve) => (this.#onIdle = resolve))
      await this.#runAll(this.hooks.close)
    })()
    return this.#closed
  }

  /** Cuts off the requests under way, or those that `which` picks. */
  abortRequests(which: (exchange: Exchange) => boolean = () => true): void {
    for (const exchange of [...this.#active]) if (which(exchange)) exchange.abort()
  }

  /** @internal Keeps the config open until the request finishes. */
  hold(exchange: Exchange): void {
    if (exchange.slot < 0) exchange.slot = this.#active.push(exchange) - 1
  }

  /** @internal */
  release(exchange: Exchange): void {
    if (exchange.slot < 0) return
    const last = this.#active.pop() as Exchange
    if (last !== exchange) {
      last.slot = exchange.slot
      this.#active[last.slot] = last
    }
    exchange.slot = -1
    if (this.#active.length === 0) this.#onIdle?.()
  }

  /** @internal Paths are only worked out for an error or a trace. */
  pathOf(json: object): JsonPath | undefined {
    this.#paths ??= indexPaths(this.config)
    return this.#paths.get(json)
  }

  async #orClose<T>(work: () => Promise<T>): Promise<T> {
    try {
      return await work()
    } catch (error) {
      await this.close()
      throw error
    }
  }

  async #runAll(hooks: Hook[]): Promise<void> {
    for (let hook = hooks.pop(); hook; hook = hooks.pop()) {
      try {
        await hook()
      } catch (error) {
        this.logger.error('a module failed to clean up', { error: messageOf(error) })
      }
    }
  }
}
