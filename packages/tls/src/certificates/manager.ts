import { setMaxListeners } from 'node:events'
import { messageOf } from '@caddis/core'
import { atMost, every, HOUR, MINUTE } from '../timing.js'
import type { Certificate } from './certificate.js'
import { Refusal } from './issuer.js'
import type { Shelf, Supplier } from './managed.js'
import { isUnsaved, Obtainer, type ObtainerOptions } from './obtain.js'
import type { Stapler } from './stapler.js'

export interface ManagerOptions extends ObtainerOptions {
  shelf: Shelf
  stapler: Stapler
  renewIntervalMs: number
  ocspIntervalMs: number
  onChange(name: string, certificate: Certificate): void
}

interface Setback {
  failures: number
  refusals: number
  until: number
  timer?: NodeJS.Timeout
}

/** Long enough for a dead server's lock to go stale. After it, handshakes wait for their own certificate. */
const START_WAIT_MS = 15_000
const RELOAD_WAIT_MS = 1000
const REMEMBERED_SETBACKS = 10_000

/** A CA or storage that is down is tried again soon. A CA that said no counts attempts, so it gets more time. */
function backoff({ failures, refusals }: Setback, error: unknown): number {
  if (!(error instanceof Refusal)) return Math.min(1000 * 2 ** (failures - 1), 10 * MINUTE)
  return Math.min(Math.max(MINUTE * 2 ** (refusals - 1), error.retryAfterMs), 6 * HOUR)
}

/** Obtains and renews certificates in the background. */
export class Manager implements Supplier {
  readonly #options: ManagerOptions
  readonly #obtainer: Obtainer
  readonly #jobs = new Map<string, Promise<void>>()
  readonly #setbacks = new Map<string, Setback>()
  readonly #revoked = new Set<string>()

  constructor(options: ManagerOptions) {
    this.#options = options
    this.#obtainer = new Obtainer(options)
    setMaxListeners(0, options.signal)
  }

  async start(): Promise<void> {
    const { shelf, policies, context, signal, renewIntervalMs, ocspIntervalMs } = this.#options
    const awaited: Promise<unknown>[] = []
    for (const name of shelf.names) {
      const job = this.refresh(name)
      if (policies.issuersFor(name)[0]?.local) awaited.push(shelf.held.has(name) ? atMost(RELOAD_WAIT_MS, job) : job)
    }
    // Clients need the root before the first handshake that would create it.
    for (const { issuers, lazy } of policies.all) {
      for (const issuer of lazy ? issuers : []) awaited.push(Promise.resolve(issuer.prepare?.()))
    }
    every(renewIntervalMs, signal, () => {
      for (const name of shelf.names) if ((shelf.held.get(name)?.renewAt ?? 0) <= context.now()) void this.refresh(name)
    })
    every(ocspIntervalMs, signal, () => {
      for (const [name, { certificate }] of shelf.held) void this.#staple(name, certificate)
    })
    await atMost(START_WAIT_MS, Promise.allSettled(awaited))
  }

  /** Waits for the work that the signal cut short to release its locks. */
  async stopped(): Promise<void> {
    for (const { timer } of this.#setbacks.values()) clearTimeout(timer)
    await atMost(5000, Promise.all(this.#jobs.values()))
  }

  refresh(name: string): Promise<void> {
    const { context, signal } = this.#options
    let job = this.#jobs.get(name)
    if (job) return job
    if (signal.aborted || context.now() < (this.#setbacks.get(name)?.until ?? 0)) return Promise.resolve()
    job = this.#update(name)
      .then(
        () => void this.#setbacks.delete(name),
        (error) => this.#postpone(name, error),
      )
      .finally(() => this.#jobs.delete(name))
    this.#jobs.set(name, job)
    return job
  }

  async #update(name: string): Promise<void> {
    const { shelf, policies, context } = this.#options
    const suffices = (found: Certificate) =>
      context.now() < policies.renewalTime(name, found) && !this.#revoked.has(found.leaf.fingerprint256)
    const held = shelf.held.get(name)?.certificate
    if (held && isUnsaved(held)) await this.#obtainer.save(name, held)
    const stored = await this.#obtainer.load(name)
    // One that is due still serves while its successor is ordered.
    if (stored && (!held || context.now() < stored.notAfter)) this.#hold(name, stored)
    if (stored && suffices(stored)) return
    const issued = await this.#obtainer.issue(name, (this.#setbacks.get(name)?.refusals ?? 0) > 0, suffices)
    this.#hold(name, issued)
    await this.#obtainer.save(name, issued)
    // Without a pause, every handshake would order another.
    if (!suffices(issued)) throw new Refusal('the new certificate is already due for renewal')
  }

  #hold(name: string, certificate: Certificate): void {
    const { shelf, onChange } = this.#options
    if (shelf.held.get(name)?.certificate.chain === certificate.chain) return
    shelf.put(name, certificate)
    onChange(name, certificate)
    void this.#staple(name, certificate)
  }

  async #staple(name: string, certificate: Certificate): Promise<void> {
    const { policies, stapler, shelf, onChange } = this.#options
    const { disable_ocsp_stapling, ocsp_overrides } = policies.for(name).config
    const outcome = disable_ocsp_stapling ? undefined : await stapler.refresh(certificate, ocsp_overrides)
    if (!outcome || shelf.held.get(name)?.certificate !== certificate) return
    onChange(name, certificate)
    if (outcome !== 'revoked') return
    this.#revoked.add(certificate.leaf.fingerprint256)
    await this.#jobs.get(name)
    await this.refresh(name)
  }

  #postpone(name: string, error: unknown): void {
    const { context, shelf, signal } = this.#options
    if (signal.aborted) return
    const setback = this.#setbacks.get(name) ?? { failures: 0, refusals: 0, until: 0 }
    setback.failures++
    if (error instanceof Refusal) setback.refusals++
    const wait = backoff(setback, error)
    setback.until = context.now() + wait
    this.#setbacks.set(name, setback)
    context.logger.error('could not get a certificate', {
      identifier: name,
      error: messageOf(error),
      attempt: setback.failures,
      retrying_in: wait / 1000,
    })
    clearTimeout(setback.timer)
    if (shelf.names.has(name)) {
      setback.timer = setTimeout(() => {
        setback.until = 0
        void this.refresh(name)
      }, wait).unref()
    }
    for (const oldest of this.#setbacks.keys()) {
      if (this.#setbacks.size <= REMEMBERED_SETBACKS + shelf.names.size) break
      if (!shelf.names.has(oldest)) this.#setbacks.delete(oldest)
    }
  }
}
