/** What a storage knows about a key. */
export interface StorageInfo {
  /** Epoch milliseconds. */
  modified: number
  size: number
  /** False for a prefix that only holds other keys. */
  isTerminal: boolean
}

/** Where certificates and keys are kept: what a `caddy.storage.*` module provisions. Keys are paths joined by `/`. */
export interface Storage {
  /** The value, or undefined when there is none. */
  load(key: string): Promise<Buffer | undefined>
  /** Replaces the value at once: a reader sees the old one or the new one, whole. */
  store(key: string, value: Uint8Array | string): Promise<void>
  /** Removes a key and all keys below it. A missing key is no error. */
  delete(key: string): Promise<void>
  /** The full keys directly below a prefix or, with `recursive`, at any depth. */
  list(prefix: string, recursive?: boolean): Promise<string[]>
  stat(key: string): Promise<StorageInfo | undefined>
  /** Waits for a lock that excludes every server on this storage, and gives the function that releases it. */
  lock(name: string, signal?: AbortSignal): Promise<() => Promise<void>>
}
