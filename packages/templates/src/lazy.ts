/** Wraps an `import()`. The first use waits for the module, and every later one is synchronous. */
export function lazy<Module>(
  load: () => Promise<Module>,
): <T>(use: (module: Module) => T | Promise<T>) => T | Promise<T> {
  let loaded: Module | undefined
  return (use) =>
    loaded
      ? use(loaded)
      : load().then((module) => {
          loaded = module
          return use(module)
        })
}
