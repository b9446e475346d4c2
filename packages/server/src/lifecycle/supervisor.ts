import type { Socket } from 'node:net'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { ConfigError, type JsonObject, type LoadOptions, type Logger, messageOf, registry } from '@caddis/core'
import { CONFIG_LIMITS } from '@caddis/core/host'
import type { Change, Control } from '../admin/control.js'
import { encodeJson } from '../admin/json.js'
import { Ports } from '../ports/ports.js'
import { WorkerPool } from '../workers/pool.js'
import { saveConfig } from './autosave.js'
import { endpointsOf, Instance, type Steps } from './instance.js'
import type { Provisioned } from './provision.js'

/** The surroundings of a server. */
export interface ServerOptions extends LoadOptions {
  /** A file that keeps the running config as JSON, unless `persist_config` is off. By default nothing is saved. */
  autosave?: string
}

/** A running server: its ports, and the changes of its config, one at a time, in all of its processes. */
export class Supervisor implements Control {
  config: JsonObject | null = null
  /** The file that the running config came from, unless the admin API has changed it since. */
  file?: string
  readonly lastLoad = { succeeded: false, succeededAt: 0 }
  readonly registry
  readonly baseDir: string
  /** Settles once the server has stopped. */
  readonly closed: Promise<void>
  readonly #options: ServerOptions
  readonly #instance: Instance
  readonly #ports: Ports
  readonly #pool?: WorkerPool
  #json = ''
  #queue: Promise<unknown> = Promise.resolve()
  #closing = false
  #settle!: (stopped: Promise<void>) => void

  /** With more than one worker, this program is started again for each, and must then call `serveAsWorker`. */
  constructor(options: ServerOptions = {}, workers = 1) {
    this.#options = options
    this.registry = options.registry ?? registry
    this.baseDir = path.resolve(options.baseDir ?? '')
    this.closed = new Promise((resolve) => (this.#settle = resolve))
    if (workers > 1) {
      this.#pool = new WorkerPool(workers, {
        logger: () => this.logger.named('workers'),
        withConfig: (work) => this.#enqueue(() => work(this.config ?? {})),
      })
    }
    this.#instance = new Instance({ ...options, cluster: this.#pool?.link }, this)
    this.#ports = new Ports(
      (key, socket) => this.#deliver(key, socket),
      (error) => this.logger.named('http').error('a listener failed', { error: error.message }),
    )
  }

  /** The logger of the running config. */
  get logger(): Logger {
    return ((this.#instance.current ?? this.#instance.next) as Provisioned).runtime.context.logger
  }

  /** Where the sites listen. */
  get addresses(): string[] {
    return this.#instance.current?.endpoints.map(({ address }) => this.#ports.describe(address)) ?? []
  }

  change(decide: () => Change | Promise<Change>): Promise<void> {
    return this.#enqueue(async () => {
      const change = await decide()
      const json = encodeJson(change.config)
      if (json === this.#json && !change.force) {
        this.logger.named('admin').info('config is unchanged')
        return
      }
      try {
        if (json.length > CONFIG_LIMITS.bytes) throw new ConfigError('the config passes 16 MiB', { code: 'limit' })
        await this.#prepare(change.config ?? {})
      } catch (error) {
        this.lastLoad.succeeded = false
        throw error
      }
      await this.#swap(change, json)
    })
  }

  close(): Promise<void> {
    if (!this.#closing) this.#settle(this.#enqueue(() => this.#stop()))
    this.#closing = true
    return this.closed
  }

  #enqueue<T>(work: () => Promise<T>): Promise<T> {
    if (this.#closing) return Promise.reject(new Error('the server is stopping'))
    const result = this.#queue.then(work)
    this.#queue = result.catch(() => {})
    return result
  }

  #deliver(key: string, socket: Socket): void {
    if (this.#pool && key !== this.#instance.current?.admin?.address.key) this.#pool.deliver(key, socket)
    else this.#instance.accept(key, socket)
  }

  /** Everything that can fail. The running config is not touched. */
  async #prepare(config: JsonObject): Promise<void> {
    try {
      await this.#everywhere((steps) => steps.provision(config))
      await this.#everywhere((steps) => steps.start())
      await this.#ports.open(endpointsOf(this.#instance.next as Provisioned).map(({ address }) => address))
    } catch (error) {
      await this.#pool?.tell((steps) => steps.abandon())
      await this.#instance.abandon()
      throw error
    }
  }

  async #swap({ config, file, warnings = [] }: Change, json: string): Promise<void> {
    const { current: old, next } = this.#instance
    const known = new Set(old && endpointsOf(old).map(({ address }) => address.key))
    const opened = endpointsOf(next as Provisioned)
    const committed = this.#pool?.tell((steps) => steps.commit())
    this.#instance.commit()
    this.#ports.commit()
    this.config = config
    this.file = file
    this.#json = json
    Object.assign(this.lastLoad, { succeeded: true, succeededAt: (this.#options.now ?? Date.now)() })
    await committed

    const { logger } = this
    for (const { message, position } of warnings) {
      logger.warn(message, position && { file: position.file, line: position.line })
    }
    for (const { address, server, secure } of opened) {
      if (known.has(address.key)) continue
      const fields = { address: this.#ports.describe(address) }
      if (address === next?.admin?.address) logger.named('admin').info('admin endpoint started', fields)
      else logger.named('http.log').info('server running', { name: server.name, ...fields, tls: secure })
    }
    const { autosave } = this.#options
    if (autosave && config && next?.persist) {
      await saveConfig(autosave, json).catch((error) =>
        logger.warn('the config could not be saved for --resume', { file: autosave, error: messageOf(error) }),
      )
    }
    const kept = new Set(opened.map(({ address }) => address.key))
    if (old?.endpoints.some(({ address }) => !kept.has(address.key))) await this.#delayShutdown(old)
    this.#ports.closeUnused()
    await this.#pool?.tell((steps) => steps.retire())
    await this.#instance.retire()
  }

  async #stop(): Promise<void> {
    const { current } = this.#instance
    if (current) await this.#delayShutdown(current)
    this.#ports.close()
    // The workers go first, since they log and count through this process.
    await this.#pool?.stop()
    await this.#instance.stop()
  }

  /** Gives a load balancer the time to notice `{http.shutting_down}`. */
  async #delayShutdown({ shutdownDelay }: Provisioned): Promise<void> {
    if (shutdownDelay === 0) return
    const at = (this.#options.now ?? Date.now)() + shutdownDelay
    await this.#pool?.tell((steps) => steps.announce(at))
    await this.#instance.announce(at)
    this.logger.named('http').info('serving on until shutdown_delay is over', { duration: shutdownDelay / 1000 })
    await sleep(shutdownDelay)
  }

  async #everywhere(step: (steps: Steps) => Promise<void>): Promise<void> {
    await step(this.#instance)
    await this.#pool?.require(step)
  }
}
