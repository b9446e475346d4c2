import { once } from 'node:events'
import http from 'node:http'
import http2 from 'node:http2'
import { text } from 'node:stream/consumers'
import { listen, rawRequest } from '@caddis/testing'
import { createSite, type Site } from 'caddis'
import { expect, it } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'

const greeter = (name: string, options: ConstructorParameters<typeof WebSocketServer>[0]) =>
  new WebSocketServer(options).on('connection', (socket, req) =>
    socket.on('message', (data) => socket.send(`${name} ${req.url} ${data}`)),
  )

async function start(directives: string, wire: (server: http.Server, site: Site) => unknown) {
  const upstream = http.createServer()
  greeter('backend', { server: upstream })
  const backend = await listen(upstream)
  const site = await createSite({ directives: directives.replace('BACKEND', backend.address) }, { logger: {} })
  const server = http.createServer((req, res) =>
    site.middleware(req, res, async () => res.end(`app ${await text(req)}`)),
  )
  wire(server, site)
  const front = await listen(server)
  const connect = async (path: string) => {
    const socket = new WebSocket(`ws://${front.address}${path}`)
    await once(socket, 'open')
    return socket
  }
  const talk = async (path: string) => {
    const socket = await connect(path)
    socket.send('hi')
    const [answer] = await once(socket, 'message')
    socket.close()
    return String(answer)
  }
  const close = async () => void (await Promise.all([front.close(), site.close(), backend.close()]))
  return { site, port: front.port, connect, talk, [Symbol.asyncDispose]: close }
}

it.each(['before', 'after'] as const)("site.upgrade shares the event with the app's listener %s it", async (order) => {
  await using it = await start('reverse_proxy /api BACKEND', (server, site) => {
    const own = greeter('app', { noServer: true })
    server
      .on('upgrade', site.upgrade)
      [order === 'before' ? 'prependListener' : 'on']('upgrade', (req, socket, head) => {
        if (req.url === '/own') own.handleUpgrade(req, socket, head, (client) => own.emit('connection', client, req))
      })
  })
  expect(await it.talk('/api')).toBe('backend /api hi')
  expect(await it.talk('/own')).toBe('app /own hi')
})

it('attach keeps its upgrades from a listener that takes them all, and passes the rest on as rewritten', async () => {
  await using it = await start('reverse_proxy /api BACKEND\nrewrite /old /new\nrespond /secret 403', (server, site) => {
    greeter('app', { server })
    site.attach(server, { prefix: '/at' })
  })
  const answers = await Promise.all(['/at/api', '/at/old', '/at', '/api', '/attic'].map(it.talk))
  expect(answers).toEqual(['backend /api hi', 'app /at/new hi', 'app /at hi', 'app /api hi', 'app /attic hi'])
  await expect(it.talk('/at/secret')).rejects.toThrow('403')
})

it.each(['h2c', 'other'])(
  'an upgrade to %s that nobody takes is an ordinary request, with its body',
  async (protocol) => {
    await using it = await start('respond /ping pong', (server, site) => site.attach(server))
    const request = `POST / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: ${protocol}\r\nContent-Length: 4\r\n\r\ndata`
    expect(await rawRequest(it.port, request)).toMatch(/^HTTP\/1.1 200 .*app data$/s)
  },
)

it('close ends open tunnels', async () => {
  await using it = await start('reverse_proxy BACKEND', (server, site) => site.attach(server))
  const closed = once(await it.connect('/'), 'close')
  await it.site.close()
  await closed
  await expect(it.connect('/')).rejects.toThrow('503')
})

it.each(['/whole', '/streamed'])('wraps what an HTTP/2 app writes for %s, trailers included', async (path) => {
  await using site = await createSite({ directives: 'header >X-Site yes\nrequest_header X-Body {http.request.body}' })
  const app = http2.createServer((req, res) =>
    site.middleware(req, res, async () => {
      res.writeHead(201, { trailer: 'x-sum' })
      if (req.url === '/streamed') res.write('')
      res.addTrailers({ 'x-sum': '1' })
      res.end(`${req.headers['x-body']} ${await text(req)}`)
    }),
  )
  await using server = await listen(app)
  const session = http2.connect(server.url).on('error', () => {})
  const stream = session.request({ ':method': 'POST', ':path': path }).end('data')
  const [[headers], [trailers], body] = await Promise.all([
    once(stream, 'response'),
    once(stream, 'trailers'),
    text(stream),
  ])
  expect([headers[':status'], headers['x-site'], body, trailers['x-sum']]).toEqual([201, 'yes', 'data data', '1'])
})
