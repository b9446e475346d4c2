// Installs Caddis into empty folders outside the checkout, as users do, and uses it there.
// The tarballs are packed from the built packages; the git install takes the last commit.
// Usage: node scripts/check-installs.mjs [tarballs] [git]
import assert from 'node:assert/strict'
import { cpSync, existsSync, writeFileSync } from 'node:fs'
import path from 'node:path'
import { pathToFileURL } from 'node:url'
import { packAll, root, run, scratch } from './workspace.mjs'

// What `npm run` sets would point npm back at the checkout.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_(local_)?prefix|config_workspace)/i.test(name),
  ),
)

const USE = `
  const site = await createSite({ directives: 'header X-From caddis\\nfile_server /package.json\\nrespond /hi hello' })
  const text = async (path) => (await site.fetch(new Request('http://localhost' + path))).text()
  console.log(await text('/hi'), (await text('/package.json')).includes('private'))
  await site.close()`

/** @param {string[]} specs */
function installed(specs) {
  const cwd = scratch()
  writeFileSync(path.join(cwd, 'package.json'), '{ "private": true }')
  run('npm', ['install', '--no-audit', '--no-fund', '--prefer-offline', ...specs], { cwd, env })
  /** @type {(name: string, ...args: string[]) => string} */
  const bin = (name, ...args) => run(path.join(cwd, 'node_modules/.bin', name), args, { cwd, env })
  /** @type {(file: string, text: string) => string} */
  const node = (file, text) => {
    writeFileSync(path.join(cwd, file), text)
    return run(process.execPath, [file], { cwd, env }).trim()
  }
  return { cwd, bin, node }
}

/** @param {string[]} specs */
function checkWhole(specs) {
  const { cwd, bin, node } = installed(specs)
  writeFileSync(path.join(cwd, 'Caddyfile'), ':8080 {\n\trespond hello\n}\n')
  assert.match(bin('caddis', 'adapt', '--config', 'Caddyfile'), /"static_response"/)
  const adapters = ['fastify', 'koa', 'vite'].map((name) => `import 'caddis/${name}'\n`).join('')
  assert.equal(node('use.mjs', `${adapters}import { createSite } from 'caddis'\n${USE}`), 'hello true')
  if (process.features.require_module) {
    assert.equal(node('use.cjs', `const { createSite } = require('caddis')\n;(async () => {${USE}})()`), 'hello true')
  }

  cpSync(path.join(root, 'examples/hello-plugin'), path.join(cwd, 'hello-plugin'), { recursive: true })
  const elsewhere = scratch()
  const output = path.join(elsewhere, 'server.mjs')
  assert.match(bin('tsbuild', '--with', './hello-plugin', '--output', output), /http\.handlers\.hello/)
  writeFileSync(path.join(elsewhere, 'Caddyfile'), ':8080 {\n\thello Ada\n}\n')
  assert.match(run(output, ['adapt', '--config', 'Caddyfile'], { cwd: elsewhere, env }), /"handler": ?"hello"/)
  bin('tsbuild', 'new', 'greeting')
  assert.match(run('npm', ['test'], { cwd: path.join(cwd, 'greeting'), env }), /pass 1/)
}

/** @param {string[]} tarballs */
function checkSmall(tarballs) {
  const wanted = /caddis-(core|caddyfile|handle|respond|matcher-cron|matchers|matcher-expression|rewrite|headers)-\d/
  const { cwd, node } = installed(tarballs.filter((file) => wanted.test(file)))
  for (const name of ['undici', 'markdown-it', 'acme-client', '@peculiar']) {
    assert.ok(!existsSync(path.join(cwd, 'node_modules', name)), `a maintenance window installs ${name}`)
  }
  const imports = ['handle', 'respond', 'matcher-cron'].map((name) => `import '@caddis/${name}'\n`).join('')
  const program = `${imports}import { createSite } from '@caddis/core'
    const directives = '@night cron "0 2 * * *" "30 2 * * *" UTC\\nhandle @night {\\nrespond 503\\n}'
    const site = await createSite({ directives }, { now: () => Date.parse('2026-01-01T02:10Z') })
    console.log((await site.fetch(new Request('http://localhost/'))).status)`
  assert.equal(node('small.mjs', program), '503')
}

const kinds = process.argv.length > 2 ? process.argv.slice(2) : ['tarballs', 'git']
for (const kind of kinds) {
  if (kind === 'tarballs') {
    const tarballs = packAll(scratch())
    checkWhole(tarballs)
    checkSmall(tarballs)
  } else if (kind === 'git') {
    checkWhole([`git+${pathToFileURL(root)}#${run('git', ['rev-parse', 'HEAD']).trim()}`])
  } else throw new Error(`unknown install "${kind}": there are tarballs and git`)
  console.log(`The install from ${kind} works`)
}
