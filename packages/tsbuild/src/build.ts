import { chmodSync, copyFileSync, mkdirSync, renameSync, rmSync, statSync } from 'node:fs'
import path from 'node:path'
import { BuildError } from './build-error.js'
import { bundle, importsOf } from './bundle.js'
import { fetchPlugin, type Plugin, parseWith } from './plugins.js'
import { survey } from './survey.js'
import { inWorkshop, type Workshop } from './workshop.js'

/** What to build. */
export interface BuildOptions {
  /** Plugins, each `<package>[@version][=<path>]`, a path or a git URL. */
  with?: string[]
  /** A config file. Standard packages that it does not need are left out. */
  for?: string
  /** The default is `caddis.mjs`. */
  output?: string
  /** The folder that paths start from. */
  cwd?: string
  onProgress?: (step: string) => void
}

/** What was built. */
export interface BuildResult {
  /** The absolute path of the file. */
  output: string
  /** In bytes. */
  size: number
  /** Each plugin, with the IDs that it registers. */
  plugins: { name: string; version?: string; modules: string[] }[]
  /** The standard packages in the file. */
  packages: string[]
}

/** Writes the `caddis` command and the plugins as one executable file. When it fails, it writes nothing. */
export function build(options: BuildOptions = {}): Promise<BuildResult> {
  return inWorkshop(options, async (workshop) => {
    const { cwd, temp, own, report } = workshop
    const output = path.resolve(cwd, options.output ?? 'caddis.mjs')
    if (statSync(output, { throwIfNoEntry: false })?.isDirectory()) throw new BuildError(`${output} is a folder`)
    if (/\.(cjs|[cm]?ts|json)$/.test(output)) throw new BuildError('the output is an ES module: name it *.mjs')
    const { plugins, kept } = await gather(options.with ?? [], workshop)
    if (plugins.some(({ entry }) => entry === output)) throw new BuildError(`${output} is a plugin's own file`)

    report(options.for ? `Finding what ${options.for} needs` : 'Checking the modules')
    const { modules, needed } = await survey(plugins, { config: options.for, kept }, workshop)
    const packages = [...own.keys()].filter((name) => name !== 'caddis' && (needed?.includes(name) ?? true))

    report(`Bundling ${packages.length} standard packages and ${plugins.length} more`)
    const program = `${importsOf([...packages, ...plugins.map(({ entry }) => entry)])}
      import { main } from '@caddis/cli'
      await main(process.argv.slice(2))`
    const built = path.join(temp, 'caddis.mjs')
    // Names stay, for stack traces and profiles.
    await bundle(program, built, plugins, workshop, { standalone: true, minifyWhitespace: true, legalComments: 'eof' })
    place(built, output)
    return {
      output,
      size: statSync(output).size,
      plugins: plugins.map(({ name, version }) => ({ name, version, modules: modules[name] ?? [] })),
      packages,
    }
  })
}

/** The plugins, and the standard packages that stay whatever a config needs. */
async function gather(specs: string[], workshop: Workshop): Promise<{ plugins: Plugin[]; kept: Set<string> }> {
  const plugins: Plugin[] = []
  const kept = new Set(['@caddis/cli', '@caddis/server', '@caddis/caddyfile'])
  for (const wanted of specs.map(parseWith)) {
    if (wanted.name && workshop.own.has(wanted.name) && !wanted.version && !wanted.path) {
      kept.add(wanted.name)
      continue
    }
    const plugin = await fetchPlugin(wanted, workshop)
    const earlier = plugins.find(({ name, entry }) => name === plugin.name || entry === plugin.entry)
    if (earlier?.entry === plugin.entry) continue
    // Two files may well both be called index.ts.
    if (earlier) plugin.name = path.relative(workshop.cwd, plugin.entry)
    plugins.push(plugin)
    kept.add(plugin.name)
  }
  return { plugins, kept }
}

/** The file appears whole or not at all, so a failure leaves an earlier build in place. */
function place(built: string, output: string): void {
  const partial = `${output}.${process.pid}.partial`
  try {
    mkdirSync(path.dirname(output), { recursive: true })
    try {
      copyFileSync(built, partial)
      chmodSync(partial, 0o755)
      renameSync(partial, output)
    } finally {
      rmSync(partial, { force: true })
    }
  } catch (error) {
    throw new BuildError(`cannot write ${output}: ${(error as Error).message}`)
  }
}
