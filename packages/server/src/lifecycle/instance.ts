import type { Socket } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import type { JsonObject } from '@caddis/core'
import type { Runtime, RuntimeOptions } from '@caddis/core/host'
import type { Control } from '../admin/control.js'
import type { Endpoint } from '../connections/endpoint.js'
import { Gate } from '../connections/gate.js'
import { type Provisioned, provision } from './provision.js'

/** What a server does in every one of its processes. Each step ends in all of them before the next begins. */
export interface Steps {
  /** Prepares the next config. */
  provision(config: JsonObject): Promise<void>
  start(): Promise<void>
  /** Drops the next config, after a step failed. */
  abandon(): Promise<void>
  /** Gives requests to the next config. Addresses that it lacks stay with the old one. */
  commit(): Promise<void>
  /** Tells the old config's servers, or else the running one's, when they stop. */
  announce(shutdownAt: number): Promise<void>
  /** Lets the old config and its addresses go, once their requests end. */
  retire(): Promise<void>
  stop(): Promise<void>
}

/** How long a closing address may still bring requests to its config. */
const SETTLE_MS = 1000
const TUNNEL_SWEEP_MS = 100

export const endpointsOf = ({ endpoints, admin }: Provisioned): Endpoint[] =>
  admin ? [...endpoints, admin] : endpoints

/** One process's configs and connections. */
export class Instance implements Steps {
  current?: Provisioned
  next?: Provisioned
  #old?: Provisioned
  readonly #gates = new Map<string, Gate>()
  /** Gates whose address is now served on other terms. */
  #displaced: Gate[] = []
  readonly #draining = new Map<Gate, Promise<unknown>>()
  /** The running config, and replaced ones that still have requests. */
  readonly #runtimes = new Set<Runtime>()
  readonly #options: RuntimeOptions
  readonly #control?: Control

  constructor(options: RuntimeOptions, control?: Control) {
    this.#options = options
    this.#control = control
  }

  accept(key: string, socket: Socket): void {
    const gate = this.#gates.get(key)
    if (gate) gate.accept(socket)
    else socket.destroy()
  }

  async provision(config: JsonObject): Promise<void> {
    this.next = await provision(config, { ...this.#options, previous: this.current?.runtime }, this.#control)
  }

  async start(): Promise<void> {
    await this.next?.runtime.start()
  }

  async abandon(): Promise<void> {
    const { next } = this
    this.next = undefined
    await next?.runtime.close()
  }

  async commit(): Promise<void> {
    const { next } = this
    if (!next) return
    this.#old = this.current
    this.current = next
    this.next = undefined
    this.#runtimes.add(next.runtime)
    for (const endpoint of endpointsOf(next)) {
      const gate = this.#gates.get(endpoint.address.key)
      if (gate?.endpoint.admission === endpoint.admission) gate.endpoint = endpoint
      else {
        if (gate) this.#displaced.push(gate)
        this.#gates.set(endpoint.address.key, new Gate(endpoint))
      }
    }
  }

  async announce(shutdownAt: number): Promise<void> {
    for (const { server } of (this.#old ?? this.current)?.endpoints ?? []) server.shutdownAt = shutdownAt
  }

  async retire(): Promise<void> {
    const old = this.#old
    if (!old || !this.current) return
    this.#old = undefined
    const draining = this.#closeGates(endpointsOf(this.current), old.gracePeriod)
    const close = () => old.runtime.close().then(() => this.#runtimes.delete(old.runtime))
    // Neither is waited for: the request that asked for this reload may be among those under way.
    if (draining.length === 0) close()
    else Promise.race([Promise.all(draining), sleep(SETTLE_MS, undefined, { ref: false })]).then(close)
  }

  async stop(): Promise<void> {
    const grace = this.current?.gracePeriod ?? 0
    const deadline = grace > 0 ? performance.now() + grace : Number.POSITIVE_INFINITY
    this.#closeGates([], grace)
    // A tunnel has no end to wait for, and one may still open while its request drains.
    const sweep = setInterval(() => {
      const late = performance.now() >= deadline
      for (const runtime of this.#runtimes) runtime.abortRequests((exchange) => late || exchange.upgraded)
      if (late) for (const gate of this.#draining.keys()) gate.cutOff()
    }, TUNNEL_SWEEP_MS)
    await Promise.all(this.#draining.values())
    await Promise.all([...this.#runtimes].map((runtime) => runtime.close()))
    clearInterval(sweep)
  }

  #closeGates(kept: Endpoint[], graceMs: number): Promise<unknown>[] {
    const closing = this.#displaced
    this.#displaced = []
    const keys = new Set(kept.map(({ address }) => address.key))
    for (const [key, gate] of this.#gates) if (!keys.has(key) && this.#gates.delete(key)) closing.push(gate)
    return closing.map((gate) => {
      const drained = gate.drain(graceMs).then(() => this.#draining.delete(gate))
      this.#draining.set(gate, drained)
      return drained
    })
  }
}
