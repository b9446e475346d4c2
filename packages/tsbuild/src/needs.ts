import { adapt, createRegistry, type Registry, registry } from '@caddis/core'
import { validateConfig } from '@caddis/server/host'

interface Package {
  name: string
  needs: string[]
  kept: boolean
}

/**
 * The packages that a config needs. It is loaded with as few as possible, and each time that fails, or adapts to
 * other JSON than with all of them, the package of the module that was last looked for in vain is added.
 */
export async function neededPackages(
  file: string,
  packages: Package[],
  owners: Map<string, string>,
): Promise<string[]> {
  const needed = new Set<string>()
  const add = (name: string) => {
    needed.add(name)
    for (const other of packages.find((each) => each.name === name)?.needs ?? []) if (!needed.has(other)) add(other)
  }
  for (const { name, kept } of packages) if (kept) add(name)
  const only = (names: Set<string>) =>
    createRegistry(registry.list().filter(({ id }) => names.has(owners.get(id) ?? '')))
  const jsonWith = async (modules: Registry) => JSON.stringify((await adapt({ file }, { registry: modules })).config)
  const wanted = await jsonWith(registry)

  // Hooks add to the JSON without being named, so a package is needed if leaving it out makes a difference.
  for (const { name } of packages.filter((each) => !needed.has(each.name))) {
    const others = new Set(packages.map((each) => each.name).filter((other) => other !== name))
    if ((await jsonWith(only(others)).catch(() => undefined)) !== wanted) add(name)
  }
  for (;;) {
    const modules = only(needed)
    let missed: string | undefined
    const get: Registry['get'] = (id) => {
      if (!modules.get(id)) missed = owners.get(id) ?? missed
      return modules.get(id)
    }
    try {
      await validateConfig((await adapt({ file })).config, { registry: { ...modules, get }, logger: {} })
      return [...needed]
    } catch (error) {
      if (missed === undefined) throw error
      add(missed)
    }
  }
}
