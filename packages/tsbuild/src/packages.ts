import { existsSync, readFileSync, realpathSync } from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { BuildError } from './build-error.js'

/** The fields of a package.json that tsbuild reads. */
export interface Manifest {
  name?: string
  version?: string
  source?: string
  main?: string
  module?: string
  exports?: unknown
  dependencies?: Record<string, string>
  peerDependencies?: Record<string, string>
  peerDependenciesMeta?: Record<string, { optional?: boolean }>
}

/** The folder of tsbuild's own package. */
export const OWN_FOLDER = fileURLToPath(new URL('..', import.meta.url))

/** A folder's package.json, or nothing in it when there is none. */
export function readManifest(folder: string): Manifest {
  const file = path.join(folder, 'package.json')
  if (!existsSync(file)) return {}
  try {
    return JSON.parse(readFileSync(file, 'utf8').replace(/^\uFEFF/, '')) ?? {}
  } catch (error) {
    throw new BuildError(`cannot read ${file}: ${(error as Error).message}`)
  }
}

/** The real folder of the package that an import of `name` in `from` would find. */
export function findPackage(name: string, from: string): string | undefined {
  const folder = path.join(from, 'node_modules', name)
  if (existsSync(path.join(folder, 'package.json'))) return realpathSync(folder)
  return path.dirname(from) === from ? undefined : findPackage(name, path.dirname(from))
}

/** The package that an import names: `@a/b` for `@a/b/c`. */
export const packageOf = (specifier: string): string => /^(@[^/]+\/)?[^/]*/.exec(specifier)?.[0] ?? ''

/** The folders of `caddis` and its packages, by name, each after those that it depends on. */
export function ownPackages(): Map<string, string> {
  const found = new Map<string, string>()
  const visit = (name: string, from: string) => {
    if (found.has(name)) return
    const folder = findPackage(name, from)
    if (!folder) throw new BuildError(`${name} is not installed beside tsbuild, which builds from it`)
    for (const dependency of ownDependencies(folder)) visit(dependency, folder)
    found.set(name, folder)
  }
  visit('caddis', OWN_FOLDER)
  return found
}

/** The `@caddis` packages that a package needs. */
export function ownDependencies(folder: string): string[] {
  const { dependencies, peerDependencies, peerDependenciesMeta } = readManifest(folder)
  return Object.keys({ ...peerDependencies, ...dependencies }).filter(
    (name) => name.startsWith('@caddis/') && !peerDependenciesMeta?.[name]?.optional,
  )
}

const SOURCES = ['src/index', 'index'].flatMap((name) =>
  ['ts', 'mts', 'js', 'mjs', 'cjs'].map((end) => `${name}.${end}`),
)

/** A package's main file. For a working copy the source wins over what was compiled from it, which may be stale. */
export function entryOf(folder: string, workingCopy: boolean): string | undefined {
  const { source, exports, module, main } = readManifest(folder)
  const declared = targetOf(exports) ?? module ?? main
  const compiled = workingCopy && /^(\.\/)?(dist|build|lib|out)\//.test(declared ?? '')
  const guesses = declared ? [declared, `${declared}.js`, `${declared}/index.js`] : []
  return [
    ...(workingCopy && source ? [source] : []),
    ...(compiled ? [...SOURCES, ...guesses] : [...guesses, ...SOURCES]),
  ]
    .map((name) => path.join(folder, name))
    .find((file) => /\.[cm]?[jt]sx?$/.test(file) && existsSync(file))
}

function targetOf(exports: unknown): string | undefined {
  if (typeof exports === 'string') return exports
  for (const [key, value] of Object.entries(exports ?? {})) {
    const target = /^(\.|\d+|node|import|default|require)$/.test(key) ? targetOf(value) : undefined
    if (target) return target
  }
  return undefined
}
