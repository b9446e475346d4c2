// Builds the package in the working folder (or those named): its JavaScript with esbuild, its declarations with tsc.
// Each entry of `exports` becomes one bundle, because Node starts much faster on a few files than on hundreds.
import { spawnSync } from 'node:child_process'
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs'
import path from 'node:path'
import { fileURLToPath } from 'node:url'
import { build } from 'esbuild'

const tsc = fileURLToPath(new URL('../node_modules/typescript/bin/tsc', import.meta.url))

/** @param {string} folder */
async function bundle(folder) {
  /** @type {{ exports: Record<string, string | { default: string }> }} */
  const manifest = JSON.parse(readFileSync(path.join(folder, 'package.json'), 'utf8'))
  const dist = path.join(folder, 'dist')
  const { outputFiles } = await build({
    absWorkingDir: folder,
    entryPoints: Object.values(manifest.exports).flatMap((target) =>
      typeof target === 'string' ? [] : [target.default.replace('./dist/', 'src/').replace(/\.js$/, '.ts')],
    ),
    outbase: 'src',
    outdir: dist,
    bundle: true,
    splitting: true,
    packages: 'external',
    format: 'esm',
    platform: 'node',
    target: 'node20.19',
    write: false,
  })
  // Files are swapped in whole, so a server or a test that starts during a build never reads half of one.
  for (const file of outputFiles) {
    mkdirSync(path.dirname(file.path), { recursive: true })
    writeFileSync(`${file.path}.new`, file.contents)
    renameSync(`${file.path}.new`, file.path)
  }
  for (const name of readdirSync(dist, { recursive: true, encoding: 'utf8' })) {
    const file = path.join(dist, name)
    const source = path.join(folder, 'src', name.replace(/\.d\.ts$/, '.ts'))
    const stale = name.endsWith('.js')
      ? !outputFiles.some((output) => output.path === file)
      : name.endsWith('.d.ts') && !existsSync(source)
    if (stale) rmSync(file)
  }
}

for (const name of process.argv.length > 2 ? process.argv.slice(2) : ['.']) {
  const folder = path.resolve(name)
  await bundle(folder)
  if (spawnSync(process.execPath, [tsc, '-p', folder], { stdio: 'inherit' }).status !== 0) process.exitCode = 1
}
