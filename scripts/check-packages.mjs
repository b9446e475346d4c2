// Checks the built packages as they would be published: publint, attw, and what `changeset version` would do.
import assert from 'node:assert/strict'
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import path from 'node:path'
import { publint } from 'publint'
import { formatMessage } from 'publint/utils'
import { packAll, packages, root, run, scratch } from './workspace.mjs'

/** @param {string} name */
const tool = (name) => path.join(root, 'node_modules/.bin', name)

async function checkTarballs() {
  const tarballs = packAll(scratch())
  assert.equal(tarballs.length, packages().length)
  /** @type {string[]} */
  const problems = []
  for (const file of tarballs) {
    const name = path.basename(file)
    const tarball = new Uint8Array(readFileSync(file)).buffer
    const { messages, pkg } = await publint({ pack: { tarball }, level: 'warning' })
    problems.push(...messages.map((message) => `${name}: ${formatMessage(message, pkg)}`))
    try {
      // The packages are ES modules. That `require` loads them is tested by check-installs.mjs.
      run(tool('attw'), [file, '--profile', 'esm-only', '--no-definitely-typed', '--format', 'ascii'])
    } catch (error) {
      problems.push(`${name}: ${error}`)
    }
  }
  assert.equal(problems.length, 0, problems.join('\n'))
  console.log(`publint and attw pass for ${tarballs.length} packages`)
}

/**
 * The manifests after `changeset version`, run on a copy.
 * @param {string} [changeset] Takes the place of the pending changesets.
 */
function versioned(changeset) {
  const copy = scratch()
  for (const { folder } of packages()) {
    const to = path.join(copy, path.relative(root, folder))
    mkdirSync(to, { recursive: true })
    cpSync(path.join(folder, 'package.json'), path.join(to, 'package.json'))
  }
  for (const name of ['package.json', changeset ? '.changeset/config.json' : '.changeset']) {
    cpSync(path.join(root, name), path.join(copy, name), { recursive: true })
  }
  if (changeset) writeFileSync(path.join(copy, '.changeset/probe.md'), `---\n${changeset}\n---\n\nA change.\n`)
  symlinkSync(path.join(root, 'node_modules'), path.join(copy, 'node_modules'))
  run('git', ['init', '--quiet'], { cwd: copy })
  run('git', ['add', '.changeset'], { cwd: copy })
  run('git', ['-c', 'user.name=check', '-c', 'user.email=check@localhost', 'commit', '-qm', 'Copy'], { cwd: copy })
  run(tool('changeset'), ['version'], { cwd: copy })
  return new Map(packages(copy).map(({ manifest }) => [manifest.name, manifest]))
}

function checkVersions() {
  const before = new Map(packages().map(({ manifest }) => [manifest.name, manifest.version]))
  for (const changeset of [undefined, '"@caddis/core": minor', '"@caddis/handle-response": minor']) {
    const after = versioned(changeset)
    const cause = changeset ?? 'the pending changesets'
    const changed = changeset?.split('"')[1]
    if (changed) assert.notEqual(after.get(changed)?.version, before.get(changed))
    for (const { name, version, dependencies = {} } of after.values()) {
      if (changed) {
        const major = Number.parseInt(before.get(name) ?? '', 10)
        assert.equal(Number.parseInt(version, 10), major, `${cause} takes ${name} to ${version}: widen its peer ranges`)
      }
      for (const [dependency, range] of Object.entries(dependencies)) {
        const now = after.get(dependency)?.version
        // Below 1.0.0 a new minor version is outside a caret range, so its dependents must be released with it.
        if (!now?.startsWith('0.') || now.split('.')[1] === before.get(dependency)?.split('.')[1]) continue
        assert.equal(range, `^${now}`, `after ${cause}, ${name} asks for ${dependency}@${range}`)
        assert.notEqual(version, before.get(name), `after ${cause}, ${name} is not released with ${dependency}`)
      }
    }
  }
  console.log('changeset version bumps dependents, and none to a new major version')
}

await checkTarballs()
checkVersions()
