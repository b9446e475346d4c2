import { spawn } from 'node:child_process'
import { readdirSync } from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { type BuildOptions, build } from './build.js'
import { BuildError } from './build-error.js'
import { bundle, importsOf } from './bundle.js'
import { fetchPlugin } from './plugins.js'
import { inWorkshop } from './workshop.js'

/** Builds the plugin in the working folder into a temporary file, runs that, and gives its exit code. */
export function runPlugin(args: string[], options: BuildOptions): Promise<number> {
  return inWorkshop(options, async ({ temp }) => {
    const { output } = await build({
      ...options,
      with: ['.', ...(options.with ?? [])],
      output: path.join(temp, 'caddis.mjs'),
    })
    return runNode([output, ...args])
  })
}

/** Bundles each test file of the plugin in the working folder with Caddis, and runs them with `node --test`. */
export function testPlugin(names: string[], options: BuildOptions): Promise<number> {
  return inWorkshop(options, async (workshop) => {
    const { cwd, temp, own } = workshop
    const files = names.length > 0 ? names.map((name) => path.resolve(cwd, name)) : testsIn(cwd)
    if (files.length === 0) throw new BuildError(`there is no *.test.ts or *.spec.ts file in ${cwd}`)
    const plugin = await fetchPlugin({ path: '.' }, workshop)
    const standard = [...own.keys()].filter((name) => name !== 'caddis')
    const bundles: string[] = []
    for (const file of files) {
      const outfile = path.join(temp, `${path.relative(cwd, file).replace(/[/\\]/g, '_')}.mjs`)
      await bundle(importsOf([...standard, file]), outfile, [plugin], workshop, {
        sourcemap: true,
        sourcesContent: false,
      })
      bundles.push(outfile)
    }
    return runNode(['--enable-source-maps', '--test', ...bundles])
  })
}

function testsIn(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((item) => {
    const file = path.join(folder, item.name)
    if (item.isDirectory()) return /^(node_modules$|dist$|\.)/.test(item.name) ? [] : testsIn(file)
    return /\.(test|spec)\.m?[jt]s$/.test(item.name) ? [file] : []
  })
}

const FORWARDED = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

function runNode(args: string[]): Promise<number> {
  const child = spawn(process.execPath, args, { stdio: 'inherit' })
  // A terminal sends Ctrl-C to both processes, and a second one would make the server skip its graceful stop.
  const forward = (signal: NodeJS.Signals) => (signal === 'SIGINT' && process.stdin.isTTY) || child.kill(signal)
  const earlier = FORWARDED.map((signal) => process.listeners(signal))
  for (const signal of FORWARDED) process.removeAllListeners(signal).on(signal, forward)
  return new Promise<number>((resolve, reject) => {
    child
      .on('error', reject)
      .on('exit', (code, signal) => resolve(code ?? 128 + (signal ? os.constants.signals[signal] : 0)))
  }).finally(() => {
    for (const [i, signal] of FORWARDED.entries()) {
      process.off(signal, forward)
      for (const listener of earlier[i] ?? []) process.on(signal, listener)
    }
  })
}
