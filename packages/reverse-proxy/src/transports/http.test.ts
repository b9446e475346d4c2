import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import http from 'node:http'
import http2 from 'node:http2'
import https from 'node:https'
import net from 'node:net'
import path from 'node:path'
import type { TLSSocket } from 'node:tls'
import { gzipSync } from 'node:zlib'
import '@caddis/reverse-proxy'
import '@caddis/tls'
import { ask, findTool, listen, rawRequest, run, serve, tempFolder, until } from '@caddis/testing'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'

const proxyTo = (upstream: string, ...options: string[]) =>
  `reverse_proxy ${upstream} {\ntransport http {\n${options.join('\n')}\n}\n}`
const backend = (handle: http.RequestListener) => listen(http.createServer(handle))
const rawBackend = (answer: string) =>
  listen(net.createServer((socket) => socket.on('data', () => socket.write(answer))))
const text = async (url: string) => (await fetch(url)).text()

describe('connections', () => {
  it.each([
    ['keepalive 1m', 1],
    ['keepalive off', 3],
  ])('with %s, three requests use %i', async (option, count) => {
    await using upstream = await backend((req, res) => res.end(String(req.socket.remotePort)))
    await using proxy = await serve(proxyTo(upstream.address, option))
    expect(new Set([await text(proxy.url), await text(proxy.url), await text(proxy.url)]).size).toBe(count)
  })

  it('closes the connection of an upgrade that the backend refused', async () => {
    await using upstream = await rawBackend('HTTP/1.1 403 No\r\nContent-Length: 2\r\n\r\nno')
    await using proxy = await serve(proxyTo(upstream.address))
    const request = 'GET / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n'
    expect(await rawRequest(proxy.port, request)).toMatch(/^HTTP\/1.1 403.*no$/s)
    await until(() => upstream.sockets.size === 0)
  })

  it('queues requests behind max_conns_per_host', async () => {
    await using upstream = await backend((req, res) => setTimeout(() => res.end(String(req.socket.remotePort)), 5))
    await using proxy = await serve(proxyTo(upstream.address, 'max_conns_per_host 2'))
    expect(new Set(await Promise.all(Array.from({ length: 20 }, () => text(proxy.url)))).size).toBeLessThanOrEqual(2)
  })

  it('keeps no more idle connections than it is told to', async () => {
    const held: http.ServerResponse[] = []
    await using upstream = await backend((_req, res) => held.push(res) === 5 && held.map((each) => each.end()))
    await using proxy = await serve(proxyTo(upstream.address, 'keepalive_idle_conns_per_host 2'))
    await Promise.all(Array.from({ length: 5 }, () => text(proxy.url)))
    expect(await until(() => upstream.sockets.size === 2, 3000)).toBe(true)
  })

  it('gives 504 after read_timeout, and 502 past max_response_header', async () => {
    await using upstream = await backend((req, res) => req.url === '/big' && res.setHeader('X', 'x'.repeat(2000)).end())
    expect((await ask(proxyTo(upstream.address, 'read_timeout 50ms'))).status).toBe(504)
    expect((await ask(proxyTo(upstream.address, 'max_response_header 1KB'), '/big')).status).toBe(502)
  })

  it('sends no upload that the backend refuses within expect_continue_timeout', async () => {
    const server = http.createServer().on('checkContinue', (_req, res) => res.writeHead(401).end())
    await using upstream = await listen(server)
    await using proxy = await serve(proxyTo(upstream.address, 'expect_continue_timeout 1m'))
    const head = 'PUT / HTTP/1.1\r\nHost: a\r\nConnection: close\r\nExpect: 100-continue\r\nContent-Length: 9\r\n\r\n'
    expect(await rawRequest(proxy.port, head)).toContain('HTTP/1.1 401')
  })

  it('asks for gzip and decodes it, unless the client asked or compression is off', async () => {
    await using upstream = await backend((req, res) =>
      req.headers['accept-encoding']
        ? res.setHeader('Content-Encoding', 'gzip').end(gzipSync('packed'))
        : res.end('plain'),
    )
    expect((await ask(proxyTo(upstream.address))).text).toBe('packed')
    expect((await ask(proxyTo(upstream.address, 'compression off'))).text).toBe('plain')
    const asked = await ask(proxyTo(upstream.address), '/', { headers: { 'Accept-Encoding': 'gzip' } })
    expect(asked.headers['content-encoding']).toBe('gzip')
  })

  it.each([
    ['v1', /^PROXY TCP4 127\.0\.0\.1 127\.0\.0\.1 \d+ \d+\r\n/],
    ['v2', /^\r\n\r\n\0\r\nQUIT\n!.\0\f(\x7f\0\0.){2}/s],
  ])('starts a connection with PROXY %s', async (version, header) => {
    let received = ''
    const server = net.createServer((socket) =>
      socket.on('data', (data) => {
        received += data.toString('latin1')
        if (received.includes('GET')) socket.end('HTTP/1.1 204 Done\r\n\r\n')
      }),
    )
    await using upstream = await listen(server)
    await using proxy = await serve(proxyTo(upstream.address, `proxy_protocol ${version}`))
    await text(proxy.url)
    expect(received).toMatch(header)
  })

  it('gives an HTTP network proxy the whole URL and its credentials', async () => {
    await using forward = await backend((req, res) => res.end(`${req.url} ${req.headers['proxy-authorization']}`))
    const config = proxyTo('app.test:81', `network_proxy url http://u:p@${forward.address}`)
    expect((await ask(config, '/x?y')).text).toBe('http://app.test:81/x?y Basic dTpw')
  })

  it('goes through a SOCKS5 proxy', async () => {
    const socks = net.createServer(async (socket) => {
      await once(socket, 'data')
      socket.write(Buffer.from([5, 0]))
      const [wanted] = await once(socket, 'data')
      socket.write(Buffer.from([5, 0, 0, 1, 0, 0, 0, 0, 0, 0]))
      await once(socket, 'data')
      socket.end(`HTTP/1.1 200 OK\r\n\r\n${wanted.subarray(5, -2)}`)
    })
    await using forward = await listen(socks)
    expect((await ask(proxyTo('app.test:81', `network_proxy url socks5://${forward.address}`))).text).toBe('app.test')
  })
})

describe('h2c', () => {
  const h2c = (onStream: (stream: http2.ServerHttp2Stream, headers: http2.IncomingHttpHeaders) => void) =>
    listen(
      http2.createServer().on('stream', (stream, headers) =>
        onStream(
          stream.on('error', () => {}),
          headers,
        ),
      ),
    )

  it('shares one connection, and carries bodies and trailers', async () => {
    await using upstream = await h2c((stream) => {
      stream.respond({ ':status': 200 }, { waitForTrailers: true })
      stream.on('wantTrailers', () => stream.sendTrailers({ 'x-sum': '7' })).pipe(stream)
    })
    await using proxy = await serve(`reverse_proxy h2c://${upstream.address}`)
    const request = 'POST / HTTP/1.1\r\nHost: a\r\nConnection: close\r\nContent-Length: 4\r\n\r\nping'
    const answers = await Promise.all(Array.from({ length: 10 }, () => rawRequest(proxy.port, request)))
    for (const answer of answers) expect(answer).toMatch(/Via: 2.0 Caddis.*ping\r\n0\r\nx-sum: 7/s)
    expect(upstream.sockets.size).toBe(1)
  })

  it.each(['stream', 'connection'])('breaks the client off when the %s is lost inside a body', async (what) => {
    let lose = () => {}
    await using upstream = await h2c((stream) => {
      stream.respond({ ':status': 200 })
      stream.write('part')
      lose = () => (what === 'stream' ? stream.destroy(new Error('lost')) : [...upstream.sockets][0]?.destroy())
    })
    await using proxy = await serve(`reverse_proxy h2c://${upstream.address}`)
    const response = await fetch(proxy.url)
    lose()
    await expect(response.text()).rejects.toThrow('terminated')
  })

  it('resets the stream of a client that leaves during its upload', async () => {
    let received: http2.ServerHttp2Stream | undefined
    await using upstream = await h2c((stream) => {
      received = stream.resume()
    })
    await using proxy = await serve(`reverse_proxy h2c://${upstream.address}`)
    const socket = net.connect(proxy.port, '127.0.0.1')
    socket.write('POST / HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\n\r\n4\r\npart\r\n')
    await until(() => received)
    socket.destroy()
    await until(() => received?.closed)
    expect(received?.rstCode).toBeGreaterThan(0)
  })

  it('reconnects after the backend ends its session', async () => {
    await using upstream = await h2c((stream) => {
      stream.respond({ ':status': 200 })
      stream.session?.close()
      stream.end('ok')
    })
    await using proxy = await serve(`reverse_proxy h2c://${upstream.address}`)
    for (let i = 0; i < 5; i++) expect(await text(proxy.url)).toBe('ok')
  })
})

describe.skipIf(!findTool('openssl'))('TLS', () => {
  const folder = tempFolder()
  const [cert, key] = [path.join(folder.path, 'cert.pem'), path.join(folder.path, 'key.pem')]
  const pair = () => ({ cert: readFileSync(cert), key: readFileSync(key) })
  const trusted = [`tls_trust_pool file ${cert}`, 'tls_server_name app.test']
  const report = (req: http.IncomingMessage | http2.Http2ServerRequest, res: { end(text: string): unknown }) =>
    res.end(
      `${req.httpVersion} ${(req.socket as TLSSocket).servername} ${req.headers.host ?? req.headers[':authority']}`,
    )
  beforeAll(() => {
    const options =
      'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=app.test -addext subjectAltName=DNS:app.test'
    return run('openssl', [...options.split(' '), '-out', cert, '-keyout', key])
  })
  afterAll(() => folder[Symbol.dispose]())

  it.each([
    [trusted, '2.0 app.test'],
    [[...trusted, 'versions 1.1', 'tls_curves x25519'], '1.1 app.test'],
    [['tls_insecure_skip_verify'], '2.0 false'],
    [['tls_server_name app.test'], undefined],
    [[`tls_trust_pool file ${cert}`], undefined],
    [[`tls_trust_pool file ${cert}`, 'tls_server_name other.test'], undefined],
  ])('with %j the backend sees %s', async (options, expected) => {
    await using upstream = await listen(http2.createSecureServer({ ...pair(), allowHTTP1: true }, report))
    const answer = await ask(proxyTo(`https://${upstream.address}`, ...options))
    expect(answer).toMatchObject(expected ? { text: `${expected} ${upstream.address}` } : { status: 502 })
  })

  it('shows a client certificate', async () => {
    await using upstream = await listen(https.createServer({ ...pair(), ca: pair().cert, requestCert: true }, report))
    const to = `https://${upstream.address}`
    expect((await ask(proxyTo(to, ...trusted))).status).toBe(502)
    expect((await ask(proxyTo(to, ...trusted, `tls_client_auth ${cert} ${key}`))).status).toBe(200)
  })

  it('gives 504 when the handshake outlasts tls_timeout', async () => {
    await using upstream = await listen(net.createServer())
    expect((await ask(proxyTo(`https://${upstream.address}`, 'tls_timeout 50ms'))).status).toBe(504)
  })

  it('carries a WebSocket through a CONNECT proxy', async () => {
    const server = https.createServer(pair())
    new WebSocketServer({ server }).on('connection', (socket) => socket.send('hello'))
    await using upstream = await listen(server)
    const targets: unknown[] = []
    const tunnels = http.createServer().on('connect', (req, socket) => {
      targets.push(req.url)
      socket.on('error', () => {}).write('HTTP/1.1 200 OK\r\n\r\n')
      socket.pipe(net.connect(upstream.port, '127.0.0.1').on('error', () => {})).pipe(socket)
    })
    await using forward = await listen(tunnels)
    await using proxy = await serve(proxyTo('https://app.test', ...trusted, `network_proxy url ${forward.url}`))
    const [message] = await once(new WebSocket(`ws://${proxy.address}`), 'message')
    expect([String(message), ...targets]).toEqual(['hello', 'app.test:443'])
  })

  it.each([
    ['secure true', 502],
    ['secure false', 200],
  ])('node_http_proxy with %s gives %i for an unknown authority', async (option, status) => {
    await using upstream = await listen(https.createServer(pair(), report))
    const config = `reverse_proxy https://${upstream.address} {\ntransport node_http_proxy {\n${option}\n}\n}`
    expect((await ask(config)).status).toBe(status)
  })
})
