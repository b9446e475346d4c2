// Installs the dependencies when they are missing or older than the lockfile, so that a fresh clone needs no first step.
import { spawnSync } from 'node:child_process'
import { statSync } from 'node:fs'

/** @param {string} file */
const modified = (file) => statSync(new URL(`../${file}`, import.meta.url), { throwIfNoEntry: false })?.mtimeMs ?? 0

if (modified('node_modules/.package-lock.json') < modified('package-lock.json')) {
  const { status } = spawnSync('npm install --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error', {
    cwd: new URL('..', import.meta.url),
    shell: true,
    stdio: 'inherit',
  })
  process.exitCode = status ?? 1
}
