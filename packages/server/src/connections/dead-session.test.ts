import { once } from 'node:events'
import http2 from 'node:http2'
import net from 'node:net'
import { buffer, text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import tls from 'node:tls'
import { listen, until } from '@caddis/testing'
import { it } from 'vitest'
import { backend, running } from '../../test/fixture.js'

const H2C = 'servers {\nprotocols h1 h2c\n}'
/** RFC 9113 §6.1: DATA on stream 0 is a connection error. */
const BAD_FRAME = Buffer.from([0, 0, 1, 0, 0, 0, 0, 0, 0, 0])
const PREFACE = 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0'
const GET_HOLD = '\0\0\x0c\x01\x05\0\0\0\x01\x82\x86\x04\x05/hold\x01\x01a'
/** Long enough for a session to be probed and judged. */
const QUIET_MS = 13_000

it.concurrent.for(['serving', 'stopping'])(
  'ends an HTTP/2 connection and its request after a protocol error, while %s',
  async (state, { expect }) => {
    await using upstream = await backend()
    await using site = await running(`:PORT\nreverse_proxy ${upstream.address}`, H2C)
    const socket = net.connect(site.port, '127.0.0.1').resume()
    socket.write(PREFACE + GET_HOLD, 'latin1')
    const held = await until(() => upstream.held[0])
    socket.write(BAD_FRAME)
    await Promise.all([once(socket, 'close'), once(held, 'close'), state === 'stopping' && site.server.close()])
    expect(held.writableEnded).toBe(false)
  },
)

it.concurrent.for(['serving', 'stopping'])('keeps a silent HTTP/2 request while %s', async (state, { expect }) => {
  await using upstream = await backend()
  await using site = await running(`:PORT\nreverse_proxy ${upstream.address}`, H2C)
  const session = http2.connect(`http://127.0.0.1:${site.port}`)
  const answer = text(session.request({ ':path': '/hold' }))
  const held = await until(() => upstream.held[0])
  if (state === 'stopping') site.server.close()
  await sleep(QUIET_MS)
  held.end('late')
  expect(await answer).toBe('late')
})

it.concurrent('keeps an HTTP/2 client that has stopped reading its socket', async ({ expect }) => {
  const size = 32 * 1024 * 1024
  await using upstream = await backend()
  await using site = await running(`a.test\nreverse_proxy ${upstream.address}`)
  const far = net.connect(site.httpsPort, '127.0.0.1')
  await using relay = await listen(net.createServer((near) => near.pipe(far).pipe(near)))
  const where = { host: '127.0.0.1', port: relay.port, servername: 'a.test' }
  const socket = tls.connect({ ...where, ca: await site.root(), ALPNProtocols: ['h2'] })
  const settings = { initialWindowSize: size }
  const session = http2.connect('https://a.test', { createConnection: () => socket, settings, maxSessionMemory: 100 })
  await once(session, 'connect')
  session.setLocalWindowSize(size)
  const answer = buffer(session.request({ ':path': '/hold' }))
  const held = await until(() => upstream.held[0])
  far.unpipe().pause()
  held.end(Buffer.alloc(size))
  await sleep(QUIET_MS)
  for (const near of relay.sockets) far.pipe(near)
  expect((await answer).length).toBe(size)
  await new Promise<void>((closed) => session.close(closed))
  far.destroy()
})
