import { once } from 'node:events'
import { freePort, tempFolder, until } from '@caddis/testing'
import { defineModule, type Handler, register } from 'caddis'
import caddis from 'caddis/vite'
import * as v from 'valibot'
import { createServer, preview } from 'vite'
import { expect, it, onTestFinished } from 'vitest'
import { WebSocket } from 'ws'

let running = 0
register(
  defineModule({
    id: 'http.handlers.counted',
    schema: v.object({}),
    provision(_config, context): Handler {
      context.onStart(() => running++)
      context.onClose(() => running--)
      return (next) => next
    },
  }),
)

const caddyfile = (directives: string) => `http:// {\n${directives}\n}\n`

async function project(files: Record<string, string>) {
  const folder = tempFolder(files)
  onTestFinished(folder.remove)
  const address = { host: '127.0.0.1', port: await freePort(), strictPort: true }
  const plugins = [caddis(undefined, { logger: {} })]
  const config = {
    root: folder.path,
    configFile: false,
    logLevel: 'silent',
    plugins,
    server: address,
    preview: address,
  } as const
  const get = async (path: string) => (await fetch(`http://127.0.0.1:${address.port}${path}`)).text()
  return { folder, config, port: address.port, get }
}

it('serves in front of the dev server, follows the Caddyfile, and leaves HMR working', async () => {
  const { folder, config, port, get } = await project({
    // Only the paths named here get past the catch-all, so the HMR socket works only if the routes never see it.
    Caddyfile: caddyfile('import more.caddy\nrewrite /alias.js /main.js\n@rest not path /main.js\nrespond @rest 403'),
    'more.caddy': 'respond /ping one',
    'main.js': 'export default 1\nimport.meta.hot.accept()',
  })
  const server = await (await createServer(config)).listen()
  onTestFinished(() => server.close())
  expect(await get('/ping')).toBe('one')
  expect(await get('/alias.js')).toContain('export default 1')

  const socket = new WebSocket(`ws://127.0.0.1:${port}/`, 'vite-hmr').on('error', () => {})
  const messages: string[] = []
  await once(
    socket.on('message', (data) => messages.push(JSON.parse(String(data)).type)),
    'open',
  )
  // The watcher starts in the background, so a file is saved until the change is seen.
  const saveUntil = (name: string, text: string, type: string) =>
    until(async () => {
      folder.write(name, text)
      return until(() => messages.includes(type), 1000)
    })
  await saveUntil('main.js', 'export default 2\nimport.meta.hot.accept()', 'update')
  await saveUntil('more.caddy', 'respnd', 'error')
  expect(await get('/ping')).toBe('one')
  await saveUntil('more.caddy', 'respond /ping two', 'full-reload')
  await until(async () => (await get('/ping')) === 'two')

  await server.restart()
  expect(await until(() => get('/ping'))).toBe('two')
})

it('closes its site when the server restarts or closes', async () => {
  const json = { apps: { http: { servers: { a: { routes: [{ handle: [{ handler: 'counted' }] }] } } } } }
  const { config } = await project({ 'caddy.json': JSON.stringify(json) })
  const server = await (await createServer({ ...config, plugins: [caddis({ file: 'caddy.json' })] })).listen()
  await server.restart()
  expect(running).toBe(1)
  await server.close()
  expect(running).toBe(0)
})

it('serves in front of the preview server', async () => {
  const { config, get } = await project({
    Caddyfile: caddyfile('respond /ping pong\ntemplates'),
    'dist/index.html': '{{ add 1 2 }}',
  })
  const server = await preview(config)
  onTestFinished(() => server.close())
  expect([await get('/ping'), await get('/')]).toEqual(['pong', '3'])
})
