/** At most `events` in any `window` of milliseconds. */
export interface Limit {
  events: number
  window: number
}

/** When a key's events happened, oldest first. Most keys have one, which then needs no array. */
type Times = number | number[]

/** A generation ends when it holds this many keys, or this many events. A log holds two generations. */
const KEYS_PER_GENERATION = 500_000
const EVENTS_PER_GENERATION = 2_000_000

/** Below this length an array is copied to grow, since `push` would leave room for 16 more. */
const SHORT = 16

const lengthOf = (times: Times | undefined) => (typeof times === 'object' ? times.length : times === undefined ? 0 : 1)

/**
 * The recent events of each key of one zone. A key that is used moves to the young generation, so the old one can be
 * dropped whole: when all of it has expired or, sooner, when the log is full.
 */
export class EventLog {
  /** How many events of a key are needed, and for how long. */
  keep: Limit = { events: 0, window: 0 }
  #young = new Map<string, Times>()
  #old = new Map<string, Times>()
  #youngEvents = 0
  #turnedAt = Number.NEGATIVE_INFINITY

  /** The milliseconds until the key may have another event: zero if it may now. */
  wait(key: string, { events, window }: Limit, now: number): number {
    if (events === 0) return window
    // Looking a key up makes it young, so this too can fill a generation.
    this.sweep(now)
    const times = this.#find(key)
    const oldest = typeof times === 'object' ? times[times.length - events] : events === 1 ? times : undefined
    return oldest === undefined ? 0 : Math.min(window, Math.max(0, oldest + window - now))
  }

  add(key: string, now: number): void {
    this.sweep(now)
    const times = this.#find(key)
    const before = lengthOf(times)
    const after = times === undefined ? now : this.#appended(typeof times === 'object' ? times : [times], now)
    this.#young.set(times === undefined ? detach(key) : key, after)
    this.#youngEvents += lengthOf(after) - before
  }

  /** Drops the old generation if it is time to. */
  sweep(now: number): void {
    const full =
      this.#young.size >= KEYS_PER_GENERATION ||
      this.#youngEvents >= Math.max(EVENTS_PER_GENERATION, 4 * this.keep.events)
    if (!full && now - this.#turnedAt < this.keep.window) return
    this.#old = this.#young
    this.#young = new Map()
    this.#youngEvents = 0
    this.#turnedAt = now
  }

  #find(key: string): Times | undefined {
    const young = this.#young.get(key)
    if (young !== undefined) return young
    const old = this.#old.get(key)
    if (old === undefined) return undefined
    this.#old.delete(key)
    this.#young.set(detach(key), old)
    this.#youngEvents += lengthOf(old)
    return old
  }

  #appended(times: number[], now: number): Times {
    const { events, window } = this.keep
    const latest = Math.max(now, times.at(-1) ?? now)
    const needed = (time: number, i: number) => time > now - window && times.length - i < events
    const middle = times.length >> 1
    // A long list is only trimmed once half of it is useless, so that an event costs a constant on average.
    if (times.length >= SHORT && needed(times[middle] as number, middle)) {
      times.push(latest)
      return times
    }
    const kept = times.filter(needed)
    return kept.length === 0 ? latest : kept.concat(latest)
  }
}

/** A copy of a text. A slice of a header would keep the whole header alive. */
const detach = (text: string) => Buffer.from(text).toString()
