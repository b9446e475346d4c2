import type { Certificate } from './certificate.js'
import type { Policies } from './policies.js'

/** A managed certificate, and when it should be replaced. */
export interface Held {
  certificate: Certificate
  renewAt: number
}

/** The managed certificates that a process serves, by the name that each was obtained for. */
export class Shelf {
  /** The names that are managed from the start. */
  readonly names = new Set<string>()
  readonly held = new Map<string, Held>()
  readonly #onDemand = new Set<string>()
  readonly #policies: Policies
  readonly #capacity: number

  constructor(policies: Policies, capacity: number) {
    this.#policies = policies
    this.#capacity = capacity
  }

  /** Whether this config has any use for a certificate of that name. */
  wants(name: string): boolean {
    return this.names.has(name) || this.#policies.for(name).lazy
  }

  /** Takes over what another config holds. Nothing checks an on-demand certificate again, so its issuer must fit. */
  inherit(other: Shelf): void {
    const issuersOf = (shelf: Shelf, name: string) => String(shelf.#policies.issuersFor(name).map(({ key }) => key))
    for (const [name, { certificate }] of other.held) {
      const fits = this.names.has(name) || (this.wants(name) && issuersOf(this, name) === issuersOf(other, name))
      if (fits) this.put(name, certificate)
    }
  }

  put(name: string, certificate: Certificate): Held {
    const held = { certificate, renewAt: this.#policies.renewalTime(name, certificate) }
    this.held.set(name, held)
    if (!this.names.has(name)) this.#onDemand.add(name)
    for (const oldest of this.#onDemand) {
      if (this.#onDemand.size <= this.#capacity) break
      this.#onDemand.delete(oldest)
      this.held.delete(oldest)
    }
    return held
  }
}

/** Where a process gets the managed certificates that it lacks: from the issuers, or from the primary. */
export interface Supplier {
  start(): Promise<void>
  /** Brings the shelf's certificate for a name up to date, unless an attempt has just failed. It never rejects. */
  refresh(name: string): Promise<void>
}
