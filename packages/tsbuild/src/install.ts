import { execFile } from 'node:child_process'
import { copyFileSync, existsSync, mkdirSync, mkdtempSync, writeFileSync } from 'node:fs'
import path from 'node:path'
import { BuildError } from './build-error.js'
import type { Workshop } from './workshop.js'

/** Installs packages into a new temporary folder, and gives that. Their install scripts do not run. */
export async function install(specs: string[], { temp, cwd, own, report }: Workshop): Promise<string> {
  report(`Installing ${specs.join(', ')}`)
  const folder = mkdtempSync(path.join(temp, 'install-'))
  // The bundle takes Caddis from tsbuild's own copy, so npm gets empty stand-ins and never looks for another.
  const dependencies: Record<string, string> = {}
  const overrides: Record<string, string> = {}
  for (const name of own.keys()) {
    if (specs.some((spec) => spec.startsWith(`${name}@`))) continue
    const standIn = path.join(folder, 'stand-ins', name)
    mkdirSync(standIn, { recursive: true })
    writeFileSync(path.join(standIn, 'package.json'), JSON.stringify({ name, version: '0.0.0' }))
    dependencies[name] = `file:${standIn}`
    overrides[name] = `$${name}`
  }
  writeFileSync(path.join(folder, 'package.json'), JSON.stringify({ private: true, dependencies, overrides }))
  // A project's own registry settings count here too.
  if (existsSync(path.join(cwd, '.npmrc'))) copyFileSync(path.join(cwd, '.npmrc'), path.join(folder, '.npmrc'))

  const flags = ['--ignore-scripts', '--no-audit', '--no-fund', '--no-update-notifier', '--loglevel=error']
  const args = ['install', '--prefix', folder, '--save', '--save-prod', ...flags, '--', ...specs]
  const windows = process.platform === 'win32'
  await new Promise<void>((resolve, reject) => {
    const given = windows ? args.map((arg) => `"${arg}"`) : args
    execFile('npm', given, { cwd: folder, shell: windows }, (error, _stdout, stderr) => {
      if (error) reject(new BuildError(`cannot install ${specs.join(', ')}: ${explain(error, stderr)}`))
      else resolve()
    })
  })
  return folder
}

function explain(error: { code?: unknown; message: string }, stderr: string): string {
  if (error.code === 'ENOENT') return 'npm is not on the PATH'
  const lines = stderr.split('\n').map((line) => line.replace(/^npm (error|ERR!) ?/, '').trim())
  const detail = lines.filter((line) => line && !line.startsWith('A complete log')).slice(0, 4)
  const reason = /code E404/.test(stderr)
    ? 'it was not found in the registry. A local plugin is written as a path: --with ./folder'
    : /code ETARGET/.test(stderr)
      ? 'there is no such version'
      : 'npm failed'
  return [reason, ...(detail.length > 0 ? detail : [error.message])].join('\n  ')
}
