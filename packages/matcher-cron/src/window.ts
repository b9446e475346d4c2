import type { Expression } from './expression.js'
import { lastTick, nextTick } from './ticks.js'
import type { Zone } from './zone.js'

/** What lies ahead of a window. Instants are epoch milliseconds. */
export interface WindowOutlook {
  open: boolean
  /** When it next opens, or next closes if it is open. */
  changesAt?: number
  /** It is closed, and no enable tick is to come. */
  neverOpens: boolean
  /** It is open or will be, and then stays so. */
  neverCloses: boolean
}

/** A disable tick that meets an enable tick closes nothing. After so many of those in a row, the rest are taken to. */
const MOST_IDLE_TICKS = 500

const wholeSecond = (instant: number) => Math.floor(instant / 1000) * 1000

/** The time from an enable tick to the first disable tick after it. */
export class Window {
  #open = false
  // The answer holds from one instant up to another, so most requests only compare numbers.
  #from = 0
  #until = 0

  constructor(
    readonly enable: Expression,
    readonly disable: Expression,
    readonly zone: Zone,
  ) {}

  isOpen(instant: number): boolean {
    if (instant >= this.#from && instant < this.#until) return this.#open
    this.#from = wholeSecond(instant)
    this.#open = this.#openAt(this.#from)
    this.#until = this.#nextEdge(this.#from, this.#open) ?? Number.POSITIVE_INFINITY
    return this.#open
  }

  outlook(instant: number): WindowOutlook {
    const open = this.isOpen(instant)
    const changesAt = this.#nextChange(wholeSecond(instant), open)
    const closesAt = open || changesAt === undefined ? changesAt : this.#nextChange(changesAt, true)
    const neverOpens = !open && changesAt === undefined
    return { open, changesAt, neverOpens, neverCloses: !neverOpens && closesAt === undefined }
  }

  #openAt(instant: number): boolean {
    const enabled = lastTick(this.enable, this.zone, instant)
    if (!enabled) return false
    const disabled = lastTick(this.disable, this.zone, instant)
    return !disabled || (disabled.at - enabled.at || disabled.wall - enabled.wall) <= 0
  }

  #nextEdge(instant: number, open: boolean): number | undefined {
    return nextTick(open ? this.disable : this.enable, this.zone, instant)?.at
  }

  #nextChange(instant: number, open: boolean): number | undefined {
    let edge = this.#nextEdge(instant, open)
    for (let i = 0; edge !== undefined && i < MOST_IDLE_TICKS; i++) {
      if (this.#openAt(edge) !== open) return edge
      edge = this.#nextEdge(edge, open)
    }
    return undefined
  }
}
