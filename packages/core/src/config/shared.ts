interface Entry {
  value: unknown
  users: number
  dispose(): unknown
}

/** What outlives a reload. An entry goes when the last config that uses it closes. */
export class SharedValues {
  readonly #entries = new Map<string, Entry>()

  acquire<T>(key: string, create: () => T, dispose?: (value: T) => unknown): T {
    let entry = this.#entries.get(key)
    if (!entry) {
      const value = create()
      entry = { value, users: 0, dispose: () => dispose?.(value) }
      this.#entries.set(key, entry)
    }
    entry.users++
    return entry.value as T
  }

  async release(key: string): Promise<void> {
    const entry = this.#entries.get(key)
    if (!entry || --entry.users > 0) return
    this.#entries.delete(key)
    await entry.dispose()
  }
}
