import path from 'node:path'
import { pathToFileURL } from 'node:url'
import * as esbuild from 'esbuild'
import { BuildError } from './build-error.js'
import { packageOf } from './packages.js'
import type { Plugin } from './plugins.js'
import type { Workshop } from './workshop.js'

// CommonJS dependencies expect these, and an ES module has none of them.
const BANNER = `#!/usr/bin/env node
import { createRequire as __createRequire } from 'node:module';
const require = __createRequire(import.meta.url), __bundleFile = import.meta.filename, __bundleFolder = import.meta.dirname;`

// What `caddis` exports, without the modules that importing it would add.
const CADDIS_API = `export * from '@caddis/core'
export * from '@caddis/caddyfile'
export { startServer } from '@caddis/server'`

const AGAIN = Symbol('resolving again')

/** Sends every import of a Caddis package to one copy, so that a plugin's own never registers a second time. */
function resolver({ own }: Workshop, plugins: Plugin[], linked: boolean): esbuild.Plugin {
  const home = own.get('caddis') as string
  return {
    name: 'tsbuild',
    setup(build) {
      build.onLoad({ filter: /./, namespace: 'caddis' }, () => ({ contents: CADDIS_API, resolveDir: home }))
      build.onResolve({ filter: /^[@a-z\d]/i }, async ({ path: specifier, kind, importer, resolveDir, pluginData }) => {
        if (pluginData === AGAIN || specifier.startsWith('node:')) return undefined
        if (specifier === 'caddis') return { path: 'caddis', namespace: 'caddis' }
        const from = (folder: string) => build.resolve(specifier, { kind, resolveDir: folder, pluginData: AGAIN })
        const name = packageOf(specifier)
        const replacement = plugins.find((plugin) => plugin.name === specifier)
        if (replacement) return { path: replacement.entry }
        if (own.has(name)) {
          const found = await from(home)
          const external = linked && found.errors.length === 0
          if (external && kind === 'require-call') return { path: found.path, external }
          return external ? { path: pathToFileURL(found.path).href, external } : found
        }
        const owner = plugins.find(
          ({ folder, supplied }) => supplied.has(name) && importer.startsWith(folder + path.sep),
        )
        if (owner) return from(owner.supplied.get(name) as string)
        if (name !== 'valibot') return undefined
        // Schemas need it, so a plugin of one file gets it without a package.json.
        const near = await from(resolveDir)
        return near.errors.length === 0 ? near : from(own.get('@caddis/core') as string)
      })
    },
  }
}

/** Bundles a program into one file for Node. It gives the files that something other than the program imports. */
export async function bundle(
  program: string,
  outfile: string,
  plugins: Plugin[],
  workshop: Workshop,
  { standalone, ...options }: esbuild.BuildOptions & { standalone?: boolean } = {},
): Promise<Set<string>> {
  // A file that only runs here can import Caddis from where it is, which is much quicker, unless a part is replaced.
  const linked = !standalone && !plugins.some(({ name }) => workshop.own.has(name))
  try {
    const { metafile } = await esbuild.build({
      stdin: { contents: program, resolveDir: workshop.cwd, sourcefile: 'tsbuild' },
      absWorkingDir: workshop.cwd,
      outfile,
      bundle: true,
      format: 'esm',
      platform: 'node',
      target: 'node20.19',
      banner: { js: BANNER },
      define: { __filename: '__bundleFile', __dirname: '__bundleFolder' },
      // Registering is a side effect, whatever a package.json says.
      ignoreAnnotations: true,
      logLevel: 'silent',
      plugins: [resolver(workshop, plugins, linked)],
      ...options,
      metafile: true,
    })
    const imported = Object.entries(metafile.inputs).flatMap(([file, { imports }]) =>
      file === 'tsbuild' ? [] : imports,
    )
    return new Set(imported.map((each) => path.resolve(workshop.cwd, each.path)))
  } catch (error) {
    const { errors } = error as Partial<esbuild.BuildFailure>
    if (!errors) throw error
    const plain = errors.slice(0, 5).map((each) => ({ ...each, notes: [] }))
    const shown = await esbuild.formatMessages(plain, { kind: 'error' })
    throw new BuildError(`the code cannot be bundled\n\n${shown.join('').trimEnd()}`)
  }
}

/** Source text that imports these packages or files, in order. */
export const importsOf = (specifiers: string[]): string =>
  specifiers.map((specifier) => `import ${JSON.stringify(specifier)}\n`).join('')
