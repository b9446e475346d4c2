import type { Storage } from '@caddis/core'

/** Runs `work` while no other server on the storage holds the lock of that name. */
export async function locked<T>(
  storage: Storage,
  name: string,
  signal: AbortSignal | undefined,
  work: () => Promise<T>,
): Promise<T> {
  const release = await storage.lock(name, signal)
  try {
    return await work()
  } finally {
    // A lock that cannot be released goes stale by itself, which is no reason to lose the result.
    await release().catch(() => {})
  }
}
