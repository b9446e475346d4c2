import { once } from 'node:events'
import http from 'node:http'
import path from 'node:path'
import '@caddis/handle-response'
import '@caddis/respond'
import '@caddis/reverse-proxy'
import { ask, freePort, listen, rawRequest, serve, tempFolder, until } from '@caddis/testing'
import { afterAll, describe, expect, it } from 'vitest'
import { WebSocket, WebSocketServer } from 'ws'

/** Answers with the request that it got, and echoes WebSocket messages. */
function echo(name: string, state = { health: 200 }): http.Server {
  const server = http.createServer(async (req, res) => {
    const body = Buffer.concat(await req.toArray()).toString()
    if (req.url === '/drop' && name === 'a') return res.destroy()
    if (req.url === '/hints') res.writeEarlyHints({ link: '</a.css>; rel=preload' })
    res.statusCode = req.url === '/health' ? state.health : Number(req.headers[`x-status-${name}`] ?? 200)
    res.setHeader('Set-Cookie', ['a=1', 'b=2']).setHeader('X-Name', name)
    res.write(JSON.stringify({ name, method: req.method, url: req.url, headers: req.headers, body }))
    if (req.url === '/trailers') res.addTrailers({ 'X-Sum': '7' })
    res.end()
  })
  new WebSocketServer({ server }).on('connection', (socket) => socket.on('message', (data) => socket.send(data)))
  return server
}

const [a, b] = await Promise.all([listen(echo('a')), listen(echo('b'))])
const dead = `127.0.0.1:${await freePort()}`
afterAll(() => Promise.all([a.close(), b.close()]))

async function openSocket(url: string): Promise<WebSocket> {
  const socket = new WebSocket(url.replace('http', 'ws'))
  await once(socket, 'open')
  return socket
}

async function echoed(socket: WebSocket, message: string): Promise<string> {
  socket.send(message)
  return String((await once(socket, 'message'))[0])
}

describe.each(['http', 'node_http_proxy'])('transport %s', (transport) => {
  const proxyTo = (upstreams: string, ...options: string[]) =>
    `reverse_proxy ${upstreams} {\n${options.join('\n')}\ntransport ${transport}\n}`
  const seen = async (...args: Parameters<typeof ask>) => JSON.parse((await ask(...args)).text)
  const nameFrom = async (url: string, init?: RequestInit) => {
    const response = await fetch(url, init)
    await response.arrayBuffer()
    return response.headers.get('x-name') ?? response.status
  }

  it('sends the path and query as written, and no hop-by-hop header', async () => {
    await using proxy = await serve(proxyTo(a.address))
    const head = 'Host: shop.test\r\nConnection: close, X-Hop\r\nX-Hop: 1\r\nX-Forwarded-For: 10.0.0.1\r\nTE: gzip'
    const answer = await rawRequest(proxy.port, `GET //x//../%2F?a=%zz HTTP/1.0\r\n${head}\r\n\r\n`)
    const { url, headers } = JSON.parse(answer.split('\r\n\r\n')[1] ?? '')
    expect(url).toBe('//x//../%2F?a=%zz')
    expect(headers).toMatchObject({ host: 'shop.test', 'x-forwarded-for': '127.0.0.1', via: '1.0 Caddis' })
    expect([headers['x-hop'], headers.te]).toEqual([undefined, undefined])
    expect(answer.match(/^set-cookie: .*/gim)).toHaveLength(2)
  })

  it("keeps a trusted proxy's forwarding headers", async () => {
    await using proxy = await serve(proxyTo(a.address, 'trusted_proxies private_ranges'))
    const response = await fetch(proxy.url, {
      headers: { 'X-Forwarded-For': '203.0.113.9', 'X-Forwarded-Proto': 'https' },
    })
    expect(await response.json()).toMatchObject({
      headers: { 'x-forwarded-for': '203.0.113.9, 127.0.0.1', 'x-forwarded-proto': 'https' },
    })
  })

  it('applies header_up, header_down, method and rewrite', async () => {
    const options = ['header_up Host {upstream_hostport}', 'header_down -Set-*', 'method GET', 'rewrite /v2{path}']
    const { text, headers } = await ask(proxyTo(a.address, ...options), '/x?y', { method: 'POST', body: 'dropped' })
    expect(JSON.parse(text)).toMatchObject({ method: 'GET', url: '/v2/x?y', body: '', headers: { host: a.address } })
    expect(headers['set-cookie']).toBeUndefined()
  })

  it.each(['POST', 'DELETE', 'GET'])('keeps the chunked body of a %s', async (method) => {
    await using proxy = await serve(proxyTo(a.address))
    const head = 'Host: a\r\nConnection: close\r\nTransfer-Encoding: chunked'
    expect(await rawRequest(proxy.port, `${method} / HTTP/1.1\r\n${head}\r\n\r\n3\r\nabc\r\n0\r\n\r\n`)).toContain(
      '"body":"abc"',
    )
  })

  it('passes on early hints and trailers, and serves Expect and OPTIONS *', async () => {
    await using proxy = await serve(proxyTo(a.address))
    const send = (line: string, rest = '\r\n') =>
      rawRequest(proxy.port, `${line} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n${rest}`)
    expect(await send('GET /hints')).toMatch(/^HTTP\/1.1 103 .*a\.css.*HTTP\/1.1 200/s)
    expect(await send('GET /trailers')).toMatch(/0\r\nx-sum: 7\r\n\r\n$/i)
    expect(await send('PUT /', 'Expect: 100-continue\r\nContent-Length: 2\r\n\r\nhi')).toContain('"body":"hi"')
    expect(await send('OPTIONS *')).toContain('"url":"*"')
  })

  it('reaches a unix socket, and an address from a placeholder', async () => {
    await using folder = tempFolder()
    const socket = path.join(folder.path, 'app.sock')
    await using _server = echo('unix').listen(socket)
    expect(await seen(proxyTo(`unix/${socket}`))).toMatchObject({ name: 'unix' })
    expect(await seen(proxyTo('{query.to}'), `/?to=${b.address}`)).toMatchObject({ name: 'b' })
  })

  it.each(['1', '20', 'unlimited'])('changes no content with buffers of %s', async (size) => {
    const config = proxyTo(a.address, `request_buffers ${size}`, `response_buffers ${size}`)
    expect(await seen(config, '/', { method: 'POST', body: 'twelve bytes' })).toMatchObject({ body: 'twelve bytes' })
  })

  it.each([
    ['a POST that reached no backend', dead, 'POST', [], 200],
    ['a GET that was dropped', a.address, 'GET', [], 200],
    ['a POST that was dropped', a.address, 'POST', ['request_buffers 1KB'], 502],
    [
      'a dropped POST that the config allows',
      a.address,
      'POST',
      ['request_buffers 1KB', 'lb_retry_match method POST'],
      200,
    ],
    ['a dropped POST whose body is gone', a.address, 'POST', ['lb_retry_match method POST'], 502],
  ])('with lb_retries, answers %s', async (_name, failing, method, options, status) => {
    const config = proxyTo(`${b.address} ${failing}`, 'lb_policy round_robin', 'lb_retries 1', ...options)
    expect((await ask(config, '/drop', { method, body: method === 'POST' ? 'once' : null })).status).toBe(status)
  })

  it('leaves failing backends out, and gives 503 when none is left', async () => {
    const options = ['lb_policy first', 'fail_duration 1h', 'unhealthy_status 5xx']
    await using proxy = await serve(proxyTo(`${dead} ${a.address}`, ...options))
    expect(await nameFrom(proxy.url)).toBe(502)
    expect(await nameFrom(proxy.url, { headers: { 'X-Status-A': '500' } })).toBe('a')
    expect(await nameFrom(proxy.url)).toBe(503)
  })

  it('follows active health checks, and keeps their verdict across a reload', async () => {
    const state = { health: 503 }
    await using c = await listen(echo('c', state))
    const directives = proxyTo(
      `${c.address} ${b.address}`,
      'lb_policy first',
      'health_uri /health',
      'health_interval 20ms',
      'health_body name',
    )
    await using proxy = await serve(directives)
    await until(async () => (await nameFrom(proxy.url)) === 'b')
    await proxy.site.reload({ directives })
    expect(await nameFrom(proxy.url)).toBe('b')
    state.health = 200
    await until(async () => (await nameFrom(proxy.url)) === 'c')
  })

  it('runs handle_response and forward_auth', async () => {
    const block = '@bad status 5xx\nhandle_response @bad {\nrespond "{rp.status_code} from {rp.header.X-Name}"\n}'
    expect((await ask(proxyTo(a.address, block), '/', { headers: { 'X-Status-A': '500' } })).text).toBe('500 from a')
    const guarded = `forward_auth ${a.address} {\nuri /check\ncopy_headers X-Name X-Role\ntransport ${transport}\n}\n${proxyTo(b.address)}`
    const { headers, body } = await seen(guarded, '/', { method: 'POST', body: 'kept', headers: { 'X-Role': 'admin' } })
    expect([headers['x-name'], headers['x-role'], body]).toEqual(['a', undefined, 'kept'])
    expect((await ask(guarded, '/', { headers: { 'X-Status-A': '401' } })).status).toBe(401)
  })

  it('carries a WebSocket, across a reload too, and counts it as a request under way', async () => {
    const directives = proxyTo(a.address, 'unhealthy_request_count 1')
    await using proxy = await serve(directives)
    const socket = await openSocket(proxy.url)
    expect(await echoed(socket, 'x'.repeat(200_000))).toHaveLength(200_000)
    await proxy.site.reload({ directives })
    expect(await echoed(socket, 'still here')).toBe('still here')
    expect(await nameFrom(proxy.url)).toBe(503)
    socket.close()
    await until(async () => (await nameFrom(proxy.url)) === 'a')
  })

  it.each(['stream_timeout 200ms', 'stream_close_delay 20ms'])('closes a WebSocket for %s', async (option) => {
    await using proxy = await serve(proxyTo(a.address, option))
    const closed = once(await openSocket(proxy.url), 'close')
    if (option.includes('delay')) await proxy.site.reload({ directives: 'respond new' })
    expect((await closed)[0]).toBe(1006)
  })
})

describe('as in Caddy', () => {
  const proxyTo = (upstream: string, ...lines: string[]) => `reverse_proxy ${upstream} {\n${lines.join('\n')}\n}`
  const fallback = `@missing status 404\nhandle_response @missing {\nreverse_proxy ${b.address}\n}`
  const post = { method: 'POST', body: 'an order', headers: { 'X-Status-A': '404' } }

  it('fails rather than send a second backend a request whose body is spent', async () => {
    expect((await ask(proxyTo(a.address, fallback), '/', post)).status).toBe(502)
    const held = proxyTo(a.address, 'request_buffers 1KB', fallback)
    expect(JSON.parse((await ask(held, '/', post)).text)).toMatchObject({ name: 'b', body: 'an order' })
  })

  it('leaves a path without its leading slash for the backend to judge', async () => {
    const { status, headers } = await ask(proxyTo(a.address, 'rewrite items'), '/')
    expect([status, headers.via]).toEqual([400, '1.1 Caddis'])
  })

  it('adds the Cache-Control that a Pragma stands for, both ways', async () => {
    await using old = await listen(
      http.createServer((req, res) => res.setHeader('Pragma', 'no-cache').end(req.headers['cache-control'])),
    )
    const { headers, text } = await ask(proxyTo(old.address), '/', { headers: { Pragma: 'no-cache' } })
    expect([text, headers['cache-control']]).toEqual(['no-cache', 'no-cache'])
  })
})
