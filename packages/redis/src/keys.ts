/**
 * The names of the keys in Redis. Servers of different versions share them, so they never change.
 * The braces put all of them in one slot of a Redis Cluster, where a script may use several.
 */
export function keysFor(prefix: string) {
  const base = `{${prefix}}`
  return {
    index: `${base}:index`,
    probe: `${base}:probe`,
    data: (key: string) => `${base}:data:${key}`,
    lock: (name: string) => `${base}:lock:${name}`,
    rate: (zone: string, key: string) => `${base}:rate:${zone.replaceAll('%', '%25').replaceAll(':', '%3A')}:${key}`,
  }
}

export type Keys = ReturnType<typeof keysFor>
