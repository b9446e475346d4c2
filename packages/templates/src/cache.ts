/** A cache whose entries have sizes. When their sum passes the capacity, the oldest go. */
export class SizedCache<T> {
  readonly #entries = new Map<string, { value: T; size: number }>()
  readonly #capacity: number
  #size = 0

  constructor(capacity: number) {
    this.#capacity = capacity
  }

  get(key: string): T | undefined {
    return this.#entries.get(key)?.value
  }

  /** Stores `value`, whose size besides the key is `extra`, and returns it. */
  set(key: string, value: T, extra = 0): T {
    this.#delete(key)
    const size = key.length + extra + ENTRY_OVERHEAD
    if (size > this.#capacity / 4) return value
    // A string cut from a longer one keeps all of that alive. A copy holds only what was counted.
    this.#entries.set(structuredClone(key), { value, size })
    this.#size += size
    for (const oldest of this.#entries.keys()) {
      if (this.#size <= this.#capacity) break
      this.#delete(oldest)
    }
    return value
  }

  #delete(key: string): void {
    this.#size -= this.#entries.get(key)?.size ?? 0
    this.#entries.delete(key)
  }
}

const ENTRY_OVERHEAD = 256
