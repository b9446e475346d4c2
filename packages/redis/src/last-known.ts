const MOST_BYTES = 32 * 1024 * 1024
const OVERHEAD = 200

const sizeOf = (key: string, value: Buffer) => key.length + value.length + OVERHEAD

/** The values that were last read or written, so that a config can still be reloaded while Redis is down. */
export class LastKnown {
  readonly #values = new Map<string, Buffer>()
  #bytes = 0

  get(key: string): Buffer | undefined {
    return this.#values.get(key)
  }

  set(key: string, value: Buffer | undefined): void {
    this.#forget(key)
    if (!value) return
    // A small buffer is a view of a larger one, which a copy of its own does not keep alive.
    this.#values.set(key, Buffer.from(new Uint8Array(value).buffer))
    this.#bytes += sizeOf(key, value)
    for (const oldest of this.#bytes > MOST_BYTES ? this.#values.keys() : []) {
      if (this.#bytes <= MOST_BYTES) break
      this.#forget(oldest)
    }
  }

  #forget(key: string): void {
    const value = this.#values.get(key)
    if (value) this.#bytes -= sizeOf(key, value)
    this.#values.delete(key)
  }
}
