import { existsSync, readdirSync, readFileSync } from 'node:fs'
import path from 'node:path'
import { freePort, run, startProcess, tempFolder, until } from '@caddis/testing'
import { expect, it, vi } from 'vitest'

vi.setConfig({ testTimeout: 120_000 })

const TSBUILD = path.resolve(import.meta.dirname, '../bin/tsbuild.js')
const HELLO = path.resolve(import.meta.dirname, '../../../examples/hello-plugin')
// Offline, npm finds nothing but what a test gives it by path.
const env = { npm_config_offline: 'true' }
const tsbuild = (cwd: string, ...args: string[]) => run(process.execPath, [TSBUILD, ...args], { cwd, env })

const caddyfile = (directives: string) => `{\nadmin off\n}\n:{$PORT:8080} {\nbind 127.0.0.1\n${directives}\n}\n`
const manifest = (name: string, fields = {}) => JSON.stringify({ name, version: '1.2.3', type: 'module', ...fields })
const directive = (name: string, body = `'${name}'`) => `
  import { defineDirective, register } from 'caddis'
  register(defineDirective({ name: '${name}', order: 'first', parse: () => ({ handler: 'static_response', body: ${body} }) }))`

/** Starts a server on a free port, and gives its answers to these paths. */
async function answers(command: string, args: string[], cwd: string, ...paths: string[]): Promise<string[]> {
  const port = await freePort()
  await using server = startProcess(command, args, {
    cwd,
    env: { PORT: String(port), XDG_DATA_HOME: cwd, XDG_CONFIG_HOME: cwd },
  })
  const get = (to: string) => fetch(`http://127.0.0.1:${port}${to}`, { headers: { connection: 'close' } })
  await until(() => server.child.exitCode !== null || get('/'), 100_000)
  expect(server.child.exitCode, server.stderr).toBeNull()
  return await Promise.all(paths.map(async (to) => (await get(to)).text()))
}

it('builds one executable file from folders, files, installed packages and tarballs', async () => {
  using work = tempFolder({
    'single.ts': directive('single', '"single" as string'),
    'node_modules/present/package.json': manifest('present', { main: 'main.js', sideEffects: false }),
    'node_modules/present/main.js': `import './register.js'`,
    'node_modules/present/register.js': `import '@caddis/respond'\n${directive('present')}`,
    'node_modules/present/node_modules/@caddis/respond/package.json': manifest('@caddis/respond'),
    'node_modules/present/node_modules/@caddis/respond/index.js': directive('respond'),
    'packed/package.json': manifest('packed', { exports: './index.js', dependencies: { caddis: '^0.1.0' } }),
    'packed/index.js': directive('packed'),
    'fork/package.json': manifest('fork', { main: 'dist/index.js', dependencies: { word: 'file:../word' } }),
    'fork/dist/index.js': 'throw new Error("stale")',
    'fork/src/index.ts': `import word from 'word'\n${directive('forked', 'word')}`,
    'word/package.json': manifest('word', { type: 'commonjs' }),
    'word/index.js': `module.exports = require('path').basename('/a/word')`,
  })
  await run('npm', ['pack', './packed'], { cwd: work.path })
  const names = ['single', 'present', 'packed', 'forked']
  using elsewhere = tempFolder({
    Caddyfile: caddyfile(`${names.map((name) => `${name} /${name}`).join('\n')}
      hello /hello Ada
      @md expression \`{path} == "/md"\`
      templates @md
      respond @md "{{ markdown \\"*a*\\" }}"`),
  })
  const output = path.join(elsewhere.path, 'server.mjs')
  const plugins = [HELLO, './single.ts', 'present', './packed-1.2.3.tgz', '@acme/original@2=./fork']
  const { code, stdout, stderr } = await tsbuild(
    work.path,
    'build',
    ...plugins.flatMap((each) => ['--with', each]),
    '--output',
    output,
  )
  expect(code, stderr).toBe(0)
  expect(stderr).toContain('Installing')
  expect(stdout).toMatch(
    /Added hello-plugin@0.1.0\n {2}caddyfile.directives.hello\n {2}http.handlers.hello\n.*\(\d+\.\d MB\)/s,
  )
  work.remove()
  const paths = [...names, 'hello', 'md'].map((name) => `/${name}`)
  const expected = ['single', 'present', 'packed', 'word', 'Hello, Ada', '<p><em>a</em></p>\n']
  expect(await answers(output, ['run'], elsewhere.path, ...paths)).toEqual(expected)
})

it('--for keeps only what a Caddyfile needs', async () => {
  using work = tempFolder({ Caddyfile: caddyfile('handle_path /a/* {\nhello {path}\n}') })
  const { stdout, stderr } = await tsbuild(work.path, '--for', 'Caddyfile', '--with', HELLO)
  const kept = /Kept for Caddyfile: (.*)/.exec(stdout)?.[1]?.split(', ')
  expect(kept, stderr).toEqual(expect.arrayContaining(['handle', 'rewrite', 'matchers']))
  expect(kept?.filter((name) => /proxy|templates|tls|redis|file-server/.test(name))).toEqual([])
  expect(readFileSync(path.join(work.path, 'caddis.mjs'), 'utf8')).not.toContain('UND_ERR_SOCKET')
  expect(await answers(process.execPath, ['caddis.mjs', 'run'], work.path, '/a/b')).toEqual(['Hello, /b'])
})

it('--for finds the packages that JSON names, and those that it implies', async () => {
  const route = { match: [{ host: ['app.localhost'] }], handle: [{ handler: 'file_server' }] }
  const config = { apps: { http: { servers: { main: { listen: ['127.0.0.1:8443'], routes: [route] } } } } }
  using work = tempFolder({ 'caddy.json': JSON.stringify(config) })
  const { stdout, stderr } = await tsbuild(work.path, '--for', 'caddy.json')
  const kept = /Kept for caddy.json: (.*)/.exec(stdout)?.[1]?.split(', ')
  expect(kept, stderr).toEqual(expect.arrayContaining(['file-server', 'matchers', 'tls']))
  expect(kept).not.toContain('reverse-proxy')
})

it.each([
  [['--with', './absent'], 'cannot find the plugin ./absent'],
  [['--with', 'caddis-absent-plugin'], 'cannot install caddis-absent-plugin'],
  [['--with', 'empty'], 'empty is a folder here: write --with ./empty'],
  [['--with', './empty'], 'empty has no entry file'],
  [['--with=--global'], 'is neither'],
  [['--with', './silent.ts'], 'silent.ts registers no module'],
  [
    ['--with', './taken.ts'],
    'taken.ts claims the module ID "caddyfile.directives.respond", which is already taken by @caddis/respond',
  ],
  [['--with', './throws.ts'], 'throws.ts failed while it was imported: no'],
  [['--with', './broken.ts'], 'broken.ts:1:'],
  [['--for', 'Caddyfile'], 'Caddyfile:6:1: unknown directive "hello"'],
  [['--wiht', 'x'], "Unknown option '--wiht'"],
  [['bild'], 'unknown command "bild"'],
])('tsbuild %j fails clearly and writes nothing', async (args, message) => {
  using work = tempFolder({
    'empty/package.json': manifest('empty'),
    'silent.ts': 'export const nothing = 1',
    'taken.ts': directive('respond'),
    'throws.ts': 'throw new Error("no")',
    'broken.ts': 'const = 1',
    Caddyfile: caddyfile('hello Ada'),
  })
  const before = readdirSync(work.path)
  const { code, stderr } = await tsbuild(work.path, ...args)
  expect(stderr).toContain(message)
  expect([code, readdirSync(work.path)]).toEqual([1, before])
})

it('tsbuild new makes a plugin whose test passes, and tsbuild run serves it', async () => {
  using work = tempFolder()
  expect((await tsbuild(work.path, 'new', 'caddis-wave-back')).stdout).toContain('"wave_back"')
  const plugin = path.join(work.path, 'caddis-wave-back')
  expect(await run('npm', ['test'], { cwd: plugin })).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('pass 1'),
  })
  expect(await answers(process.execPath, [TSBUILD, 'run'], plugin, '/')).toEqual(['Hello, world'])
  expect((await tsbuild(work.path, 'new', 'caddis-wave-back')).stderr).toContain('already exists')
  expect((await tsbuild(work.path, 'new', 'respond')).stderr).toContain('already has')
  expect(existsSync(path.join(work.path, 'respond'))).toBe(false)
})

it("tsbuild test runs the example plugin's test, and fails when a test does", async () => {
  expect(await tsbuild(HELLO, 'test')).toMatchObject({ code: 0, stdout: expect.stringContaining('pass 1') })
  using work = tempFolder({ 'index.ts': '', 'a.test.ts': 'throw new Error("failed")' })
  expect((await tsbuild(work.path, 'test')).code).toBe(1)
})
