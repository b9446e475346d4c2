// Runs the tests of the built packages on Node 24, which the `node` package on npm supplies. Arguments go to vitest.
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { writeFileSync } from 'node:fs'
import path from 'node:path'
import { root, run, scratch } from './workspace.mjs'

const home = scratch()
writeFileSync(path.join(home, 'package.json'), '{ "private": true }')
// `node@24` only picks this package and fetches it from an install script, which npm may be set not to run.
const binary = `node-${process.platform === 'darwin' && process.arch === 'arm64' ? 'bin-darwin' : process.platform}-${process.arch}`
run('npm', ['install', '--prefix', home, '--no-audit', '--no-fund', '--ignore-scripts', `${binary}@24`], { cwd: home })

const bin = path.join(home, 'node_modules', binary, 'bin')
const env = { ...process.env, PATH: `${bin}${path.delimiter}${process.env.PATH}` }
const version = run('node', ['--version'], { env }).trim()
assert.match(version, /^v24\./)
console.log(`Testing on Node ${version}`)
const vitest = [path.join(root, 'node_modules/vitest/vitest.mjs'), 'run', ...process.argv.slice(2)]
process.exitCode = spawnSync(path.join(bin, 'node'), vitest, { cwd: root, env, stdio: 'inherit' }).status ?? 1
