import { once } from 'node:events'
import http from 'node:http'
import net from 'node:net'
import { Readable } from 'node:stream'
import { pipeline } from 'node:stream/promises'
import { setTimeout as sleep } from 'node:timers/promises'
import '@caddis/encode'
import '@caddis/reverse-proxy'
import { type Listening, listen, rawRequest, serve, startProcess, until } from '@caddis/testing'
import { describe, expect, it } from 'vitest'

const backend = (handle: http.RequestListener) => listen(http.createServer(handle))
const rawBackend = (onData: (socket: net.Socket, data: Buffer) => void) =>
  listen(net.createServer((socket) => socket.on('error', () => {}).on('data', (data) => onData(socket, data))))

async function get(url: string, options: http.RequestOptions = {}): Promise<http.IncomingMessage> {
  const [response] = await once(http.request(url, { agent: false, ...options }).end(), 'response')
  return response
}

const textOf = async (response: Readable) => Buffer.concat(await response.toArray()).toString()

const MIB = 1024 * 1024
function mebibytes(count: number): Readable {
  const chunk = Buffer.alloc(MIB)
  return Readable.from(Array.from({ length: count }, () => chunk))
}

/** Stalls at first, and now and then afterwards. */
async function readSlowly(stream: Readable): Promise<number> {
  let size = 0
  let nextStall = 0
  for await (const chunk of stream) {
    if (size >= nextStall) {
      await sleep(size === 0 ? 500 : 50)
      nextStall += 256 * MIB
    }
    size += chunk.length
  }
  return size
}

describe.each([
  ['http', 'response_header_timeout'],
  ['node_http_proxy', 'proxy_timeout'],
])('transport %s', (transport, timeoutOption) => {
  const directives = ({ address }: Listening, options = '', inner = '') =>
    `reverse_proxy ${address} {\n${options}\ntransport ${transport} {\n${inner}\n}\n}`

  it('frees every upstream connection after 1,000 clients leave before, during and after their uploads', async () => {
    const clients = new Map<string, net.Socket>()
    await using upstream = await backend((req, res) => {
      const leave = () => clients.get(req.url ?? '')?.destroy()
      if (req.method !== 'PUT') return leave()
      req.resume().on('end', () => res.write('begun', () => setImmediate(leave)))
    })
    await using proxy = await serve(directives(upstream))
    const requests = [
      'GET /$ HTTP/1.1\r\nHost: a\r\n\r\n',
      'POST /$ HTTP/1.1\r\nHost: a\r\nContent-Length: 100\r\n\r\npart',
      'POST /$ HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n4\r\npart\r\n',
      'PUT /$ HTTP/1.1\r\nHost: a\r\nContent-Length: 5\r\n\r\nwhole',
    ]
    const abort = async (n: number) => {
      const socket = net.connect(proxy.port, '127.0.0.1').resume()
      clients.set(`/${n}`, socket)
      socket.write(requests[n % 4]?.replace('$', String(n)) ?? '')
      await once(socket, 'close')
    }
    for (let n = 0; n < 1000; n += 50) await Promise.all(Array.from({ length: 50 }, (_, i) => abort(n + i)))
    await until(() => upstream.sockets.size === 0)
    expect(clients.size).toBe(1000)
  })

  it('holds no connection for a client that leaves before its upload begins', async () => {
    await using upstream = await backend(() => {})
    await using proxy = await serve(directives(upstream))
    const socket = net.connect(proxy.port, '127.0.0.1')
    socket.write('POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 100\r\n\r\n')
    await until(() => upstream.sockets.size === 1)
    socket.destroy()
    expect(await until(() => upstream.sockets.size === 0)).toBe(true)
  })

  it.each([
    ['GET', {}, 200, 3],
    ['POST', { 'Idempotency-Key': '1' }, 200, 3],
    ['POST', {}, 502, 2],
  ])('answers a %s %j on a kept connection that the backend closes with %i', async (method, headers, status, count) => {
    const used = new WeakSet<net.Socket>()
    let received = 0
    await using upstream = await rawBackend((socket) => {
      received++
      if (used.has(socket)) socket.destroy()
      else socket.write('HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok')
      used.add(socket)
    })
    await using proxy = await serve(directives(upstream))
    await textOf(await get(proxy.url))
    expect((await get(proxy.url, { method, headers })).statusCode).toBe(status)
    expect(received).toBe(count)
  })

  it.each([
    ['a length', 'Content-Length: 10\r\n\r\npart'],
    ['chunks', 'Transfer-Encoding: chunked\r\n\r\n4\r\npart\r\n'],
  ])('breaks the client off when a backend dies inside a body with %s', async (_name, rest) => {
    await using upstream = await rawBackend((socket) => socket.write(`HTTP/1.1 200 OK\r\n${rest}`))
    await using proxy = await serve(directives(upstream))
    const response = await get(proxy.url)
    for (const socket of upstream.sockets) socket.destroy()
    await expect(textOf(response)).rejects.toThrow('aborted')
  })

  it.each(['stays', 'closes'])('passes on the answer of a backend that refuses an upload and %s', async (then) => {
    await using upstream = await rawBackend((socket) => {
      socket.pause().write('HTTP/1.1 413 Too Large\r\nContent-Length: 4\r\nConnection: close\r\n\r\nless')
      if (then === 'closes') socket.destroy()
    })
    await using proxy = await serve(directives(upstream))
    for (let i = 0; i < 5; i++) {
      const request = http.request(proxy.url, { method: 'POST' }).on('error', () => {})
      mebibytes(64).pipe(request)
      const [response] = await once(request, 'response')
      expect([response.statusCode, await textOf(response)]).toEqual([413, 'less'])
      request.destroy()
    }
  })

  it.each([
    ['garbage', 'SSH-2.0-OpenSSH\r\n'],
    ['nothing before it closes', ''],
    ['two framings', 'HTTP/1.1 200 OK\r\nContent-Length: 3\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n'],
    ['an upgrade that nobody asked for', 'HTTP/1.1 101 Switching\r\nConnection: upgrade\r\nUpgrade: x\r\n\r\n'],
  ])('gives 502 for a backend that sends %s', async (_name, bytes) => {
    await using upstream = await rawBackend((socket) => socket.end(bytes))
    await using proxy = await serve(directives(upstream))
    expect((await get(proxy.url)).statusCode).toBe(502)
  })

  it('gives 504 for a backend that never answers, and lets go of it', async () => {
    await using upstream = await backend(() => {})
    await using proxy = await serve(directives(upstream, '', `${timeoutOption} 100ms`))
    expect((await get(proxy.url)).statusCode).toBe(504)
    await until(() => upstream.sockets.size === 0)
  })

  it('passes on a 304 that declares a length, and the version of an HTTP/1.0 backend', async () => {
    await using upstream = await rawBackend((socket) => socket.end('HTTP/1.0 304 Same\r\nContent-Length: 9\r\n\r\n'))
    await using proxy = await serve(directives(upstream, 'response_buffers 1KB', `${timeoutOption} 8760h`))
    expect(await get(proxy.url)).toMatchObject({ statusCode: 304, headers: { via: '1.0 Caddis' } })
  })

  it('accepts a 100 Continue that nobody asked for', async () => {
    const answer = 'HTTP/1.1 100 Continue\r\n\r\nHTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok'
    await using upstream = await rawBackend((socket) => socket.write(answer))
    await using proxy = await serve(directives(upstream))
    expect(await textOf(await get(proxy.url))).toBe('ok')
  })

  it.each([
    ['', 'client'],
    ['', 'backend'],
    ['encode gzip', 'client'],
    ['encode gzip', 'backend'],
  ])('delivers each event at once behind "%s", and a close by the %s', async (before, closer) => {
    let events: http.ServerResponse | undefined
    await using upstream = await backend((_req, res) => {
      events = res
      res.writeHead(200, { 'Content-Type': 'text/event-stream' }).flushHeaders()
    })
    await using proxy = await serve(`${before}\n${directives(upstream)}`)
    const reader = (await fetch(proxy.url)).body?.pipeThrough(new TextDecoderStream()).getReader()
    for (const event of ['data: 1\n\n', 'data: 2\n\n']) {
      events?.write(event)
      expect((await reader?.read())?.value).toBe(event)
    }
    if (closer === 'backend') {
      events?.end()
      expect((await reader?.read())?.done).toBe(true)
    } else {
      await reader?.cancel()
      await until(() => upstream.sockets.size === 0)
    }
  })

  it("returns the backend's ordinary response to an upgrade that it refuses", async () => {
    await using upstream = await backend((_req, res) => res.writeHead(403, { 'X-Why': 'closed' }).end('no entry'))
    await using proxy = await serve(directives(upstream))
    const response = await get(proxy.url, { headers: { Connection: 'Upgrade', Upgrade: 'websocket' } })
    expect([response.statusCode, response.headers['x-why'], await textOf(response)]).toEqual([
      403,
      'closed',
      'no entry',
    ])
  })

  it('moves 1 GiB each way to a slow reader in less than 64 MiB', { timeout: 240_000 }, async () => {
    await using upstream = await backend(async (req, res) => {
      if (req.method === 'PUT') res.end(String(await readSlowly(req)))
      else await pipeline(mebibytes(Number(req.url?.slice(1))), res)
    })
    const program = `
      import http from 'node:http'
      import { createSite } from '@caddis/core'
      import '@caddis/caddyfile'
      import '@caddis/reverse-proxy'
      const site = await createSite({ directives: process.argv[1] })
      const peak = (res) => res.end(String(process.resourceUsage().maxRSS * 1024))
      const server = http.createServer((req, res) => (req.url === '/peak' ? peak(res) : site.middleware(req, res)))
      server.listen(0, '127.0.0.1', () => console.log(server.address().port))`
    const args = ['--input-type=module', '-e', program, directives(upstream)]
    await using proxy = startProcess(process.execPath, args, { cwd: import.meta.dirname })
    const url = `http://127.0.0.1:${await until(() => Number(proxy.stdout))}`
    const peak = async () => Number(await textOf(await get(`${url}/peak`)))
    await textOf(await get(`${url}/1`))
    const before = await peak()
    expect(await readSlowly(await get(`${url}/1024`))).toBe(1024 * MIB)
    const upload = http.request(url, { method: 'PUT', agent: false })
    const [[response]] = await Promise.all([once(upload, 'response'), pipeline(mebibytes(1024), upload)])
    expect(await textOf(response)).toBe(String(1024 * MIB))
    expect(((await peak()) - before) / MIB).toBeLessThan(64)
  })

  it('refuses a request with both Content-Length and Transfer-Encoding', async () => {
    await using upstream = await backend((_req, res) => res.end())
    await using proxy = await serve(directives(upstream))
    const request = 'POST / HTTP/1.1\r\nHost: a\r\nContent-Length: 4\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n'
    expect(await rawRequest(proxy.port, request)).toMatch(/^HTTP\/1.1 400/)
    expect(upstream.sockets.size).toBe(0)
  })

  it.each([
    'header_up X-A {query.v}',
    'header_up Host {query.v}',
    'rewrite /{query.v}?{query.v}',
    'header_down X-A {query.v}',
  ])('lets no placeholder add a header line through %s', async (option) => {
    await using upstream = await backend((req, res) => res.end(String(req.headers['x-extra'])))
    await using proxy = await serve(directives(upstream, option))
    const response = await get(`${proxy.url}/?v=a%0D%0AX-Extra:%201`)
    expect([response.statusCode, response.headers['x-extra'], await textOf(response)]).toEqual([
      200,
      undefined,
      'undefined',
    ])
  })

  it('loses no GET when one of two backends is killed under load', async () => {
    let served = 0
    await using survivor = await backend((_req, res) => res.end('ok'))
    await using victim = await backend((_req, res) => (++served < 50 ? res.end('ok') : victim.close()))
    const options = `to ${victim.address}\nlb_policy round_robin\nlb_try_duration 20s\nlb_try_interval 5ms`
    await using proxy = await serve(directives(survivor, options))
    const client = async () => {
      for (let i = 0; i < 25; i++) expect(await (await fetch(proxy.url)).text()).toBe('ok')
    }
    await Promise.all(Array.from({ length: 12 }, client))
    expect(served).toBeGreaterThanOrEqual(50)
  })
})
