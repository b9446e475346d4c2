import type { Worker } from 'node:cluster'
import type { Socket } from 'node:net'
import { type JsonObject, type Logger, messageOf } from '@caddis/core'
import type { Steps } from '../lifecycle/instance.js'
import { type Envelope, Link, type Peer } from './link.js'
import { type Handover, STEP_TOPIC, WORKER_VARIABLE } from './worker.js'

interface Member {
  worker: Worker
  steps: Steps
  exited: Promise<unknown>
  /** Connections on their way to it, with their keys. Node sends one at a time, and waits for the worker to take it. */
  queued: Map<Socket, string>
}

/** What the pool needs of its server. */
interface Owner {
  logger(): Logger
  /** Runs `work` with the running config, while nothing changes it. */
  withConfig(work: (config: JsonObject) => Promise<void>): Promise<void>
}

const RESTART_MS = { least: 100, most: 10_000 }
/** A worker that lives this long was not killed by its config, so its successor starts at once. */
const HEALTHY_MS = 10_000
/** A worker whose event loop is stuck would hold up every reload, so it is killed and replaced. */
const STEP_TIMEOUT_MS = 120_000
const MOST_WAITING = 4096

/**
 * The worker processes. The primary accepts connections and deals them out in turn, so a port stays open whatever
 * happens to a worker, and only one process has to bind it.
 */
export class WorkerPool {
  readonly link: Link
  readonly #size: number
  readonly #owner: Owner
  /** Those that run the server's config, or are about to get their first. */
  #members: Member[] = []
  /** Connections that came while there was no worker. */
  readonly #waiting: [key: string, socket: Socket][] = []
  readonly #timers = new Set<NodeJS.Timeout>()
  #launched?: Promise<unknown>
  #stopping = false
  #turn = 0

  constructor(size: number, owner: Owner) {
    this.#size = size
    this.#owner = owner
    this.link = new Link('primary', (topic, error) =>
      owner.logger().error('a message from a worker failed', { topic, error: messageOf(error) }),
    )
  }

  /** Runs a step in every worker. It waits for all of them, and then fails if any did. */
  async require(step: (steps: Steps) => Promise<void>): Promise<void> {
    this.#launched ??= allOrFirstError(Array.from({ length: this.#size }, async () => this.#enlist(await this.#fork())))
    await this.#launched
    await allOrFirstError(this.#members.map(({ steps }) => step(steps)))
  }

  /** Runs a step that only fails in a worker that has died, whose successor will not need it. */
  async tell(step: (steps: Steps) => Promise<void>): Promise<void> {
    await Promise.allSettled(this.#members.map(({ steps }) => step(steps)))
  }

  deliver(key: string, socket: Socket): void {
    const alive = this.#members.filter(({ worker }) => worker.isConnected())
    const members = alive.filter(({ queued }) => queued.size < MOST_WAITING)
    this.#turn = (this.#turn + 1) % Math.max(1, members.length)
    const member = members[this.#turn]
    const handover: Handover = { connection: key }
    if (member) {
      member.queued.set(socket, key)
      member.worker.send(handover, socket, (error) => member.queued.delete(socket) && error && socket.destroy())
    } else if (alive.length === 0 && this.#waiting.length < MOST_WAITING) this.#waiting.push([key, socket])
    else socket.destroy()
  }

  async stop(): Promise<void> {
    this.#stopping = true
    for (const timer of this.#timers) clearTimeout(timer)
    for (const [, socket] of this.#waiting.splice(0)) socket.destroy()
    const members = this.#members
    await this.tell((steps) => steps.stop())
    for (const { worker } of members) if (worker.isConnected()) worker.process.disconnect()
    await Promise.all(members.map(({ exited }) => exited))
  }

  async #fork(): Promise<Member> {
    const { default: cluster } = await import('node:cluster')
    cluster.setupPrimary({ serialization: 'advanced' })
    const worker = cluster.fork({ [WORKER_VARIABLE]: '1' })
    const peer: Peer = { send: (envelope, failed) => worker.send(envelope, (error) => error && failed(error)) }
    const exited = new Promise((resolve) => worker.once('exit', resolve).on('error', resolve))
    exited.then(() => this.link.remove(peer))
    const ready = new Promise((resolve) => worker.once('message', resolve))
    if ((await Promise.race([ready, exited])) !== 'ready') throw new Error('a worker ended as it started')
    worker.on('message', (envelope: Envelope) => this.link.receive(peer, envelope))
    this.link.add(peer)

    const remote = (name: keyof Steps) => (argument?: unknown) => {
      const timer = name === 'stop' ? undefined : setTimeout(() => worker.process.kill('SIGKILL'), STEP_TIMEOUT_MS)
      return this.link.askPeer<void>(peer, STEP_TOPIC, [name, argument]).finally(() => clearTimeout(timer))
    }
    const names = ['provision', 'start', 'abandon', 'commit', 'announce', 'retire', 'stop'] as const
    const steps = Object.fromEntries(names.map((name) => [name, remote(name)])) as Record<
      keyof Steps,
      ReturnType<typeof remote>
    >
    return { worker, steps, exited, queued: new Map() }
  }

  #enlist(member: Member, delayMs = 0): void {
    const since = performance.now()
    this.#members = [...this.#members, member]
    for (const [key, socket] of this.#waiting.splice(0)) this.deliver(key, socket)
    member.exited.then(() => {
      this.#members = this.#members.filter((each) => each !== member)
      this.#takeBack(member)
      if (this.#stopping) return
      const { pid, exitCode, signalCode } = member.worker.process
      this.#owner.logger().error('a worker ended, and is being replaced', { pid, code: exitCode, signal: signalCode })
      this.#replace(performance.now() - since > HEALTHY_MS ? 0 : delayMs)
    })
  }

  /** Node forgets the connections that a dead worker had yet to take, and would leave them open for good. */
  #takeBack({ worker, queued }: Member): void {
    // One that had been sent may have been read from, so it can only be closed. Node has no public name for it.
    Reflect.get(worker.process, '_pendingMessage')?.handle.close()
    for (const [socket, key] of queued) {
      queued.delete(socket)
      if (this.#stopping) socket.destroy()
      else this.deliver(key, socket)
    }
  }

  #replace(lastDelayMs: number): void {
    const delayMs = Math.min(Math.max(lastDelayMs * 2, RESTART_MS.least), RESTART_MS.most)
    const timer = setTimeout(async () => {
      this.#timers.delete(timer)
      let member: Member | undefined
      try {
        const fresh = await this.#fork()
        member = fresh
        await this.#owner.withConfig(async (config) => {
          await fresh.steps.provision(config)
          await fresh.steps.start()
          await fresh.steps.commit()
          this.#enlist(fresh, delayMs)
        })
      } catch (error) {
        member?.worker.process.kill('SIGKILL')
        if (this.#stopping) return
        this.#owner.logger().error('a worker could not be replaced', { error: messageOf(error) })
        this.#replace(delayMs)
      }
    }, delayMs)
    this.#timers.add(timer)
  }
}

async function allOrFirstError(work: Promise<unknown>[]): Promise<void> {
  const failed = (await Promise.allSettled(work)).find((result) => result.status === 'rejected')
  if (failed) throw failed.reason
}
