import type { Awaitable } from '@caddis/core'
import { EventLog, type Limit } from './event-log.js'

/** A request's call on one zone. */
export interface Claim extends Limit {
  zone: string
  key: string
}

/** A storage that can count events for every server that uses it, as `storage redis` can. */
export interface SharedCounter {
  /**
   * In one atomic step: gives each claim's wait in milliseconds and, if all are zero, counts the event in all.
   * `keep` tells how much of a key's history is needed. It rejects while the storage is out of reach.
   */
  countEvent(claims: readonly (Claim & { keep: Limit })[]): Promise<number[]>
}

interface Use extends Limit {
  counter: SharedCounter | undefined
}

const refuses = (waits: readonly number[]) => waits.some((wait) => wait > 0)

/** The zones of a server, by name. They outlive a reload, and handlers that name the same zone share its counts. */
export class Counts {
  readonly #zones = new Map<string, { log: EventLog; uses: Use[] }>()

  /** Keeps a zone's counts, as far back as this limit needs, until the returned function is called. */
  open(name: string, use: Use): () => void {
    const zone = this.#zones.get(name) ?? { log: new EventLog(), uses: [] }
    const update = (uses: Use[]) => {
      zone.uses = uses
      const most = (field: keyof Limit) => Math.max(...uses.map((each) => each[field]))
      if (uses.length === 0) this.#zones.delete(name)
      else zone.log.keep = { events: most('events'), window: most('window') }
    }
    this.#zones.set(name, zone)
    update([...zone.uses, use])
    return () => update(zone.uses.filter((each) => each !== use))
  }

  /** Gives each claim's wait in milliseconds. Only a request that no zone refuses is counted. */
  take(claims: readonly Claim[], now: number): Awaitable<number[]> {
    const zone = (claim: Claim | undefined) => this.#zones.get(claim?.zone ?? '')
    const waitsHere = () => claims.map((claim) => zone(claim)?.log.wait(claim.key, claim, now) ?? 0)
    const settle = (waits: number[]) => {
      if (!refuses(waits)) for (const claim of claims) zone(claim)?.log.add(claim.key, now)
      return waits
    }
    // This server's events are among the shared ones, so what it can refuse alone needs no question. Counting them
    // here too lets it go on limiting, from where it was, while the storage is away.
    const waits = waitsHere()
    const counter = zone(claims[0])?.uses.at(-1)?.counter
    if (!counter || refuses(waits)) return settle(waits)
    return counter
      .countEvent(claims.map((claim) => ({ ...claim, keep: zone(claim)?.log.keep ?? claim })))
      .then(settle, () => settle(waitsHere()))
  }

  sweep(name: string, now: number): void {
    this.#zones.get(name)?.log.sweep(now)
  }
}
