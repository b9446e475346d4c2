import { once } from 'node:events'
import http from 'node:http'
import net from 'node:net'
import '@caddis/fastcgi'
import { ask, freePort, listen, routesOf, serve, until } from '@caddis/testing'
import { expect, it } from 'vitest'

const stdout = (text: string) =>
  Buffer.concat([Buffer.from([1, 6, 0, 1, text.length >> 8, text.length & 0xff, 0, 0]), Buffer.from(text)])
const END = Buffer.from([1, 3, 0, 1, 0, 8, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0])
const HEAD = stdout('Content-Type: text/plain\r\n\r\n')

const backend = (act: (socket: net.Socket) => void) =>
  listen(net.createServer((socket) => act(socket.on('error', () => {}))))
const proxy = (address: string, options = '') => `reverse_proxy ${address} {\ntransport fastcgi {\n${options}\n}\n}`

it.each<[string, number, (socket: net.Socket) => void]>([
  ['closes at once', 502, (socket) => socket.end()],
  ['speaks HTTP', 502, (socket) => socket.write('HTTP/1.1 400 Bad Request\r\n\r\n')],
  ['ends with no headers', 502, (socket) => socket.write(END)],
])('a backend that %s gives %i', async (_, status, act) => {
  await using upstream = await backend((socket) => act(socket.resume()))
  expect((await ask(proxy(upstream.address))).status).toBe(status)
  await until(() => upstream.sockets.size === 0)
})

it('a backend that is not there gives 502', async () => {
  expect((await ask(proxy(`127.0.0.1:${await freePort()}`))).status).toBe(502)
})

it('a silent backend gives 504 after read_timeout', async () => {
  await using upstream = await backend((socket) => socket.resume())
  expect((await ask(proxy(upstream.address, 'read_timeout 50ms'))).status).toBe(504)
})

it('a backend that reads nothing gives 504 after write_timeout', async () => {
  await using upstream = await backend(() => {})
  const post = { method: 'POST', body: Buffer.alloc(40_000_000), headers: { 'Content-Length': '40000000' } }
  expect((await ask(proxy(upstream.address, 'write_timeout 50ms'), '/', post)).status).toBe(504)
})

it('a backend that dies in the body breaks the response', async () => {
  await using upstream = await backend((socket) => socket.resume().write(Buffer.concat([HEAD, stdout('half')])))
  await using site = await serve(proxy(upstream.address))
  const response = await fetch(site.url)
  for (const socket of upstream.sockets) socket.end()
  await expect(response.text()).rejects.toThrow()
})

it.each([
  ['before the answer', 'GET / HTTP/1.1\r\nHost: a\r\n\r\n'],
  ['in its upload', `POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 90000\r\n\r\n${'x'.repeat(10_000)}`],
])('a client that leaves %s frees the backend', async (_, request) => {
  await using upstream = await backend((socket) => socket.resume())
  await using site = await serve(proxy(upstream.address))
  const client = net.connect(site.port, '127.0.0.1')
  client.write(request)
  await until(() => upstream.sockets.size === 1)
  client.destroy()
  await expect(until(() => upstream.sockets.size === 0)).resolves.toBe(true)
})

it('a client that does not read holds the backend back', async () => {
  const piece = stdout('x'.repeat(60_000))
  const PIECES = 3000
  let written = 0
  await using upstream = await backend(async (socket) => {
    socket.resume().write(HEAD)
    for (; written < PIECES; written++) await new Promise((resolve) => socket.write(piece, resolve))
    socket.end(END)
  })
  await using site = await serve(proxy(upstream.address))
  const [response] = await once(http.get(site.url, { agent: false }), 'response')
  const seen: number[] = []
  await until(() => seen.push(written) > 10 && seen.at(-10) === written)
  expect(written).toBeLessThan(PIECES / 2)
  let size = 0
  for await (const chunk of response) size += chunk.length
  expect(size).toBe(PIECES * 60_000)
}, 60_000)

it('php_fastcgi with index off is only the proxy', async () => {
  expect(await routesOf('php_fastcgi app:9000 {\nindex off\nsplit .php .php5\nenv A b\n}')).toEqual([
    {
      match: [{ path: ['*.php', '*.php5'] }],
      handle: [
        {
          handler: 'reverse_proxy',
          transport: { protocol: 'fastcgi', split_path: ['.php', '.php5'], env: { A: 'b' } },
          upstreams: [{ dial: 'app:9000' }],
        },
      ],
    },
  ])
})
