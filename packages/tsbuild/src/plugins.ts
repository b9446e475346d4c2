import { existsSync, realpathSync, statSync } from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { BuildError } from './build-error.js'
import { install } from './install.js'
import { entryOf, findPackage, readManifest } from './packages.js'
import type { Workshop } from './workshop.js'

/** A plugin that is ready to be bundled. */
export interface Plugin {
  name: string
  version?: string
  folder: string
  entry: string
  /** For each dependency that its folder lacks, a folder from which that can be imported. */
  supplied: Map<string, string>
}

/** What one `--with` asks for. */
export interface Wanted {
  name?: string
  version?: string
  /** A local path, in place of the registry. */
  path?: string
  /** A git or tarball URL. */
  url?: string
}

const NAMED = /^((?:@[\w~][\w.~-]*\/)?[\w~][\w.~-]*)(?:@((?:[<>]=|[^=])+))?(?:=(.+))?$/

/** Reads `<package>[@version][=<path>]`, a path or a URL. */
export function parseWith(text: string): Wanted {
  if (/^(\.\.?|~)?[/\\]|^\.\.?$|^[a-z]:[/\\]/i.test(text) || /^[^=:@]+\.(tgz|[cm]?ts)$/.test(text))
    return { path: text }
  if (/^(git(\+\w+)?|github|gitlab|bitbucket|https?):/.test(text)) return { url: text }
  const [, name, version, local] = NAMED.exec(text) ?? []
  if (!name) {
    throw new BuildError(`--with "${text}" is neither <package>[@version][=<path>] nor a path that starts with ./`)
  }
  return { name, version, path: local }
}

/** Finds a plugin on disk, installing it or its dependencies when they are missing. */
export async function fetchPlugin(wanted: Wanted, workshop: Workshop): Promise<Plugin> {
  const { name, version } = wanted
  if (wanted.path !== undefined) {
    const place = path.resolve(workshop.cwd, wanted.path.replace(/^~(?=[/\\])/, os.homedir()))
    if (!existsSync(place)) throw new BuildError(`cannot find the plugin ${wanted.path}: ${place} does not exist`)
    if (/\.(tgz|tar\.gz)$/.test(place)) return installed(place, name, workshop)
    return workingCopy(realpathSync(place), name, workshop)
  }
  if (!name) return installed(wanted.url ?? '', undefined, workshop)
  const folder = findPackage(name, workshop.cwd)
  if (folder && (!version || readManifest(folder).version === version)) return describe(folder, name, false)
  // Asking the registry would fetch a stranger's package of that name.
  if (!version && existsSync(path.join(workshop.cwd, name, 'package.json'))) {
    throw new BuildError(`${name} is a folder here: write --with ./${name}, or ${name}@latest for the registry's`)
  }
  return installed(version ? `${name}@${version}` : name, name, workshop)
}

async function installed(spec: string, name: string | undefined, workshop: Workshop): Promise<Plugin> {
  const home = await install([spec], workshop)
  const [added] =
    Object.entries(readManifest(home).dependencies ?? {}).find(([, to]) => !to.includes('stand-ins')) ?? []
  const folder = added && findPackage(added, home)
  if (!folder) throw new BuildError(`npm did not install ${spec}`)
  return describe(folder, name, false)
}

async function workingCopy(place: string, name: string | undefined, workshop: Workshop): Promise<Plugin> {
  const plugin = statSync(place).isDirectory()
    ? describe(place, name, true)
    : { name: name ?? path.basename(place), folder: path.dirname(place), entry: place, supplied: new Map() }
  const { dependencies, peerDependencies, peerDependenciesMeta } = readManifest(plugin.folder)
  const missing = Object.entries({ ...peerDependencies, ...dependencies }).filter(
    ([dependency, range]) =>
      !workshop.own.has(dependency) &&
      !peerDependenciesMeta?.[dependency]?.optional &&
      !(dependency === 'valibot' && range.startsWith('^1.')) &&
      !findPackage(dependency, plugin.folder),
  )
  if (missing.length === 0) return plugin
  const absolute = (range: string) =>
    range.replace(/^file:(.*)/, (_all, to) => `file:${path.resolve(plugin.folder, to)}`)
  const home = await install(
    missing.map(([dependency, range]) => `${dependency}@${absolute(range)}`),
    workshop,
  )
  for (const [dependency] of missing) plugin.supplied.set(dependency, home)
  return plugin
}

function describe(folder: string, given: string | undefined, isWorkingCopy: boolean): Plugin {
  const manifest = readManifest(folder)
  const name = given ?? manifest.name ?? path.basename(folder)
  const entry = entryOf(folder, isWorkingCopy)
  if (!entry) {
    throw new BuildError(`${name} has no entry file in ${folder}: add src/index.ts, or "exports" to its package.json`)
  }
  return { name, version: manifest.version, folder, entry: realpathSync(entry), supplied: new Map() }
}
