// What the packing and checking scripts share.
import { spawnSync } from 'node:child_process'
import { existsSync, mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync } from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { fileURLToPath } from 'node:url'

/**
 * @typedef {Record<string, string>} Ranges
 * @typedef {{ name: string, version: string, dependencies?: Ranges, peerDependencies?: Ranges }} Manifest
 */

export const root = path.resolve(fileURLToPath(new URL('..', import.meta.url)))

/**
 * The packages that are published.
 * @returns {{ folder: string, manifest: Manifest }[]}
 */
export function packages(from = root) {
  return readdirSync(path.join(from, 'packages'))
    .map((name) => path.join(from, 'packages', name))
    .filter((folder) => existsSync(path.join(folder, 'package.json')))
    .map((folder) => ({ folder, manifest: JSON.parse(readFileSync(path.join(folder, 'package.json'), 'utf8')) }))
}

/**
 * Runs a program and gives its output. If it fails, this throws with that output.
 * @param {string} command
 * @param {string[]} args
 * @param {import('node:child_process').SpawnSyncOptions} [options]
 */
export function run(command, args, options = {}) {
  const shell = command === 'npm' && process.platform === 'win32'
  const { status, error, stdout, stderr } = spawnSync(command, args, {
    cwd: root,
    shell,
    maxBuffer: 2 ** 26,
    ...options,
  })
  if (status === 0) return String(stdout ?? '')
  throw new Error(`${[command, ...args].join(' ')} failed\n${error?.message ?? ''}${stdout ?? ''}${stderr ?? ''}`)
}

/** An empty folder outside the checkout, which is removed when the script ends. */
export function scratch() {
  const folder = realpathSync(mkdtempSync(path.join(os.tmpdir(), 'caddis-check-')))
  process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 3 }))
  return folder
}

/**
 * Writes every built package's tarball into a folder, and gives their paths.
 * @param {string} destination
 */
export function packAll(destination) {
  const workspaces = packages().flatMap(({ folder }) => ['--workspace', path.relative(root, folder)])
  run('npm', ['pack', '--ignore-scripts', '--pack-destination', destination, ...workspaces])
  return readdirSync(destination).map((name) => path.join(destination, name))
}
