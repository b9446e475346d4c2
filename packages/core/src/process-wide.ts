/** A value that all copies of this package in one process share, so that they agree on identity. */
export function processWide<T>(name: string, create: () => T): T {
  const key = Symbol.for(`caddis.${name}`)
  const globals = globalThis as { [key]?: T }
  globals[key] ??= create()
  return globals[key]
}
