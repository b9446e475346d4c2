import http2 from 'node:http2'
import net from 'node:net'
import type { Writable } from 'node:stream'
import { setTimeout as sleep } from 'node:timers/promises'
import { until } from '@caddis/testing'
import { expect, it } from 'vitest'
import { backend, running, tunnel } from '../../test/fixture.js'

const CHUNK = Buffer.alloc(64 * 1024)

/** Writes until every buffer on the way is full. */
async function saturate(stream: Writable): Promise<void> {
  const sent = () => new Promise((resolve) => stream.write(CHUNK, () => resolve(true)))
  while (await Promise.race([sent(), sleep(1000)]));
}

it('closes a tunnel whose client leaves while both directions are full', async () => {
  await using upstream = await backend()
  await using site = await running(`:PORT\nreverse_proxy ${upstream.address}`)
  const socket = (await tunnel(site.port)).pause()
  await saturate(socket)
  expect(upstream.sockets.size).toBe(1)
  socket.resetAndDestroy()
  await until(() => upstream.sockets.size === 0, 15_000)
})

it('ends an HTTP/2 request that is reset without an error while its body waits', async () => {
  await using upstream = await backend()
  await using site = await running(`:PORT\nreverse_proxy ${upstream.address}`, 'servers {\nprotocols h1 h2c\n}')
  const socket = net.connect(site.port, '127.0.0.1')
  const session = http2.connect('http://a', { createConnection: () => socket }).on('error', () => {})
  await saturate(session.request({ ':method': 'POST', ':path': '/hold' }).on('error', () => {}))
  const held = await until(() => upstream.held[0])
  // RST_STREAM with NO_ERROR, which Node's client would only send after the body.
  socket.write(Buffer.from([0, 0, 4, 3, 0, 0, 0, 0, 1, 0, 0, 0, 0]))
  await new Promise((resolve) => session.ping(resolve))
  held.end('too late')
  await site.server.close()
  expect(site.logs).toEqual([])
  session.destroy()
})
