import { once } from 'node:events'
import { statSync } from 'node:fs'
import http from 'node:http'
import http2 from 'node:http2'
import net from 'node:net'
import { text } from 'node:stream/consumers'
import tls from 'node:tls'
import { findTool, listen, rawRequest, run, startProcess, tempFolder, until } from '@caddis/testing'
import { describe, expect, it } from 'vitest'
import { backend, call, running } from '../../test/fixture.js'

const GET = 'GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n'
const servers = (options: string) => `servers {\n${options}\n}`

describe('HTTP/1.1', () => {
  it.each([
    ['h2c', 'Content-Length: 5\r\n\r\nhello'],
    ['other/1', 'Transfer-Encoding: chunked\r\n\r\n5\r\nhello\r\n0\r\n\r\n'],
  ])('declines an upgrade to %s that has a body, and keeps the connection', async (protocol, rest) => {
    await using site = await running(':PORT\nrespond "[{http.request.body}{header.Upgrade}]"')
    const socket = net.connect(site.port, '127.0.0.1')
    socket.write(`POST / HTTP/1.1\r\nHost: a\r\nConnection: Upgrade\r\nUpgrade: ${protocol}\r\n${rest}`)
    expect(String(await once(socket, 'data'))).toMatch(/^HTTP\/1.1 200 .*\[hello\]$/s)
    socket.write(GET)
    expect(await text(socket)).toMatch(/\[\]$/)
  })

  it.each([
    ['', 60_000, /^HTTP\/1.1 200 /],
    ['', 70_000, /^HTTP\/1.1 431 .*65536 bytes, which max_header_size raises$/s],
    ['max_header_size 1KB', 3000, /^HTTP\/1.1 200 /],
    ['max_header_size 1KB', 6000, /^HTTP\/1.1 431 /],
    ['max_header_size 1MB', 200_000, /^HTTP\/1.1 200 /],
  ])('with "%s", headers of %i bytes get %s', async (option, size, expected) => {
    await using site = await running(':PORT', servers(option))
    expect(await rawRequest(site.port, GET.replace('Host', `A: ${'a'.repeat(size)}\r\nHost`))).toMatch(expected)
  })

  it('answers 408 to slow headers, and 400 to what is not HTTP', async () => {
    await using site = await running(':PORT', servers('timeouts {\nread_header 300ms\n}'))
    expect(await rawRequest(site.port, 'GET / HTTP/1.1\r\nHo')).toMatch(/^HTTP\/1.1 408 .*read_header, 0.3s$/s)
    expect(await rawRequest(site.port, '')).toBe('')
    expect(await rawRequest(site.port, '\x01\x02 nonsense\r\n\r\n')).toMatch(/^HTTP\/1.1 400 /)
  })

  it('answers a request that bytes follow after Connection: close', async () => {
    await using upstream = await backend()
    await using site = await running(`:PORT\nreverse_proxy ${upstream.address}`)
    expect(await rawRequest(site.port, GET + GET)).toMatch(/^HTTP\/1.1 200 /)
  })

  it('gives up on a slow body, a slow response and an idle connection', async () => {
    await using upstream = await backend()
    const sites = `:PORT\nreverse_proxy ${upstream.address}`
    await using site = await running(sites, servers('timeouts {\nread_body 200ms\n}'))
    const slow = 'POST / HTTP/1.1\r\nHost: a\r\nConnection: close\r\nContent-Length: 9\r\n\r\nabc'
    expect(await rawRequest(site.port, slow)).toMatch(/^HTTP\/1.1 408 /)
    await site.reload(sites, servers('timeouts {\nwrite 200ms\n}'))
    await expect(call(site.port, '/hold')).rejects.toThrow('socket hang up')
    await site.reload(sites, servers('timeouts {\nidle 200ms\n}'))
    expect(await rawRequest(site.port, 'GET / HTTP/1.1\r\nHost: a\r\n\r\n')).toMatch(/^HTTP\/1.1 200 /)
  })

  it('answers OPTIONS * without asking a site', async () => {
    await using site = await running(':PORT\nrespond 403')
    expect((await call(site.port, '*', { method: 'OPTIONS' })).status).toBe(200)
  })

  it('sends 100 Continue only when the body is wanted', async () => {
    await using site = await running(':PORT\nrespond /read {http.request.body}\nrespond 401')
    const post = (path: string) =>
      `POST ${path} HTTP/1.1\r\nHost: a\r\nConnection: close\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\nhi`
    expect(await rawRequest(site.port, post('/read'))).toMatch(/^HTTP\/1.1 100 .* 200 .*hi$/s)
    expect(await rawRequest(site.port, post('/'))).toMatch(/^HTTP\/1.1 401 /)
  })
})

describe('HTTP/2', () => {
  it('speaks h2c and HTTP/1.1 on one port', async () => {
    await using site = await running(
      ':PORT\nrespond "{http.request.proto} {http.request.body}"',
      servers('protocols h1 h2c'),
    )
    const session = http2.connect(`http://127.0.0.1:${site.port}`)
    expect(await text(session.request({ ':method': 'POST' }).end('two'))).toBe('HTTP/2.0 two')
    expect((await call(site.port, '/', { method: 'POST', body: 'one' })).body).toBe('HTTP/1.1 one')
    const told = once(session, 'goaway')
    await site.server.close()
    await told
  })

  it.each(['destroys its session', 'only closes its socket'])('lets go of a client that %s', async (how) => {
    await using upstream = await backend()
    await using site = await running(`a.test\nreverse_proxy ${upstream.address}`)
    const ca = await site.root()
    const socket = tls.connect({
      host: '127.0.0.1',
      port: site.httpsPort,
      servername: 'a.test',
      ca,
      ALPNProtocols: ['h2'],
    })
    const session = http2.connect('https://a.test', { createConnection: () => socket }).on('error', () => {})
    session
      .request({ ':method': 'POST', ':path': '/hold' })
      .on('error', () => {})
      .write('a')
    const held = await until(() => upstream.held[0])
    if (how === 'destroys its session') session.destroy()
    else socket.destroy()
    await once(held, 'close')
    await expect(site.server.close()).resolves.toBeUndefined()
  })

  it('refuses large headers, also before the client has heard of the limit', async () => {
    await using site = await running(':PORT\nrespond fine', servers('protocols h1 h2c\nmax_header_size 1KB'))
    const session = http2.connect(`http://127.0.0.1:${site.port}`)
    const large = { a: 'a'.repeat(6000) }
    expect(await text(session.request(large))).toMatch(/^431 .*max_header_size raises$/)
    expect(await text(session.request())).toBe('fine')
    await expect(text(session.request(large))).rejects.toThrow('ENHANCE_YOUR_CALM')
    session.destroy()
  })

  it('warns once of HTTP/3', async () => {
    await using site = await running(':PORT, :OTHER', servers('protocols h1 h2 h3'))
    expect(site.logs).toEqual([expect.stringContaining('no HTTP/3')])
  })

  const [curl, h2load] = [findTool('curl'), findTool('h2load')]
  it.runIf(curl && h2load)('serves curl and h2load over HTTPS', async () => {
    await using site = await running('127.0.0.1\nrespond {http.request.proto}')
    const url = `https://127.0.0.1:${site.httpsPort}/`
    const trust = ['-sS', '--noproxy', '*', '--cacert', site.folder.write('root.pem', await site.root()), url]
    expect((await run('curl', trust)).stdout).toBe('HTTP/2.0')
    expect((await run('curl', ['--http1.1', ...trust])).stdout).toBe('HTTP/1.1')
    for (const mode of ['-m20', '--h1']) {
      expect((await run('h2load', ['-n1000', '-c8', mode, url])).stdout).toContain('1000 succeeded, 0 failed')
    }
  })
})

describe('addresses', () => {
  it('reports the port that the system chose', async () => {
    await using site = await running(':0\nrespond here')
    expect((await call(Number(site.server.addresses[0]?.split(':')[1]))).body).toBe('here')
  })

  it('takes over the unix socket of a server that was killed, and sets its mode', async () => {
    using folder = tempFolder()
    const socketPath = `${folder.path}/s`
    const script = `require('net').createServer().listen(process.argv[1], () => console.log('up'))`
    await using former = startProcess(process.execPath, ['-e', script, socketPath])
    await until(() => former.stdout)
    const sites = `http://\nbind unix/${socketPath}|0660\nrespond unix`
    await expect(running(sites)).rejects.toThrow('the path is in use')
    await former.stop('SIGKILL')
    await using _site = await running(sites)
    expect((await call(undefined, '/', { socketPath })).body).toBe('unix')
    expect(statSync(socketPath).mode & 0o777).toBe(0o660)
  })

  it('says what to do about a busy port, at the line of its site', async () => {
    await using busy = await listen(http.createServer())
    await expect(running(`:${busy.port}`)).rejects.toThrow(/^Caddyfile:10:5: .* the port is in use.*lsof -i/s)
  })

  it('refuses an address whose placeholder is empty, which would mean every interface', async () => {
    await expect(running(':PORT\nbind {env.CADDIS_TEST_UNSET}')).rejects.toThrow('has no value')
  })
})

describe('listener wrappers', () => {
  const proxied = (options: string) => servers(`listener_wrappers {\nproxy_protocol {\n${options}\n}\ntls\n}`)
  const HEADER = 'PROXY TCP4 192.0.2.7 192.0.2.1 5555 80\r\n'

  it.each([
    ['allow 127.0.0.1/32', HEADER, '192.0.2.7'],
    ['allow 127.0.0.1/32', '', '127.0.0.1'],
    ['allow 10.0.0.0/8', HEADER, '127.0.0.1'],
    ['allow 127.0.0.1/32', 'PROXY TCP4 x\r\n', ''],
    ['deny 127.0.0.1/32', HEADER, ''],
    ['fallback_policy require', '', ''],
    ['fallback_policy skip', HEADER, '400 Bad Request'],
  ])('proxy_protocol with %s and %j gives %j', async (option, header, expected) => {
    await using site = await running(':PORT\nrespond {remote_host}', proxied(option))
    expect((await rawRequest(site.port, header + GET)).split('\r\n').at(-1)).toBe(expected)
  })

  it('carries the address in a PROXY header through TLS', async () => {
    await using site = await running('a.test\nrespond {remote_host}', proxied('allow 127.0.0.1/32'))
    const ca = await site.root()
    const socket = net.connect(site.httpsPort, '127.0.0.1')
    await new Promise((sent) => socket.write(HEADER, sent))
    const options = { servername: 'a.test', ca, socket }
    expect((await call(site.httpsPort, '/', options)).body).toBe('192.0.2.7')
  })

  it('http_redirect sends plain HTTP on the HTTPS port to HTTPS', async () => {
    await using site = await running('a.test\nrespond secure', servers('listener_wrappers {\nhttp_redirect\ntls\n}'))
    const { status, headers } = await call(site.httpsPort, '/a?b', { headers: { Host: 'a.test:8' } })
    expect([status, headers.location]).toEqual([308, 'https://a.test:8/a?b'])
    expect((await call(site.httpsPort, '/', { servername: 'a.test', ca: await site.root() })).body).toBe('secure')
  })
})
