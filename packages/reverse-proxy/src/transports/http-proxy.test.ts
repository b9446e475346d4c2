import http from 'node:http'
import '@caddis/caddyfile'
import '@caddis/reverse-proxy'
import type { HttpProxyHooks } from '@caddis/reverse-proxy'
import { ask, listen, run } from '@caddis/testing'
import { afterAll, expect, it } from 'vitest'

const upstream = await listen(
  http.createServer((req, res) => {
    const to = new URL(req.url ?? '', 'http://a').searchParams.get('to')
    if (to !== null) res.writeHead(302, { Location: to || req.url })
    else res.setHeader('Set-Cookie', 'id=1; Domain=in.test; Path=/app')
    res.end(`${req.method} ${req.url} ${req.headers.host} ${req.headers.authorization}`)
  }),
)
afterAll(() => upstream.close())

const proxy = (option: string) => `reverse_proxy ${upstream.address} {\ntransport node_http_proxy {\n${option}\n}\n}`
const hooked = (on: HttpProxyHooks) => ({
  routes: [
    {
      handle: [
        {
          handler: 'reverse_proxy' as const,
          upstreams: [{ dial: upstream.address }],
          transport: { protocol: 'node_http_proxy', on },
        },
      ],
    },
  ],
})

it('keeps the Host unless change_origin is set', async () => {
  expect((await ask(proxy(''))).text).toContain(' localhost ')
  expect((await ask(proxy('change_origin'))).text).toContain(` ${upstream.address} `)
})

it.each([
  ['auto_rewrite', `${upstream.url}/a?b`, 'http://localhost/a?b'],
  ['host_rewrite shop.test\nprotocol_rewrite https', `${upstream.url}/a`, 'https://shop.test/a'],
  ['auto_rewrite', 'http://elsewhere.test/a', 'http://elsewhere.test/a'],
])('with %j a redirect to %s leads to %s', async (option, to, expected) => {
  expect((await ask(proxy(option), `/?to=${encodeURIComponent(to)}`)).headers.location).toBe(expected)
})

it.each([
  ['cookie_domain_rewrite out.test', 'id=1; Domain=out.test; Path=/app'],
  ['cookie_domain_rewrite ""', 'id=1; Path=/app'],
  ['cookie_domain_rewrite other.test out.test\ncookie_path_rewrite /app /', 'id=1; Domain=in.test; Path=/'],
])('with %j the cookie is %s', async (option, expected) => {
  expect((await ask(proxy(option))).headers['set-cookie']).toBe(expected)
})

it('follows redirects up to a limit, and gives credentials to no other origin', async () => {
  await using other = await listen(http.createServer((req, res) => res.end(String(req.headers.authorization))))
  const follow = (to: string) =>
    ask(proxy('follow_redirects'), `/?to=${to}`, { method: 'POST', body: 'x', headers: { Authorization: 'secret' } })
  expect((await follow('/next')).text).toBe('GET /next localhost secret')
  expect((await follow(other.url)).text).toBe('undefined')
  expect((await follow('')).status).toBe(502)
})

it('runs the proxyReq and proxyRes hooks', async () => {
  const source = hooked({
    proxyReq: (proxyReq, req) => proxyReq.setHeader('Authorization', `for${req.url}`),
    proxyRes(proxyRes, _req, res) {
      proxyRes.statusCode = 201
      delete proxyRes.headers['set-cookie']
      res.setHeader('X-Hooked', 'yes')
    },
  })
  const { status, headers, text } = await ask(source, '/a')
  expect([status, headers['set-cookie'], headers['x-hooked'], text]).toEqual([
    201,
    undefined,
    'yes',
    'GET /a localhost for/a',
  ])
})

it.each(['proxyReq', 'proxyRes'])('gives 502 when %s throws', async (hook) => {
  const fail = () => {
    throw new Error('broken hook')
  }
  expect((await ask(hooked({ [hook]: fail }))).status).toBe(502)
})

it('never calls the deprecated util._extend or url.parse', async () => {
  const program = `
    import url from 'node:url'
    import util from 'node:util'
    import { createSite } from '@caddis/core'
    import '@caddis/caddyfile'
    import '@caddis/reverse-proxy'
    util._extend = util.deprecate(Object.assign, '_extend')
    url.parse = util.deprecate(url.parse, 'parse')
    const site = await createSite({ directives: process.argv[1] })
    console.log((await site.fetch(new Request('http://localhost/'))).status)
    await site.close()`
  const args = ['--input-type=module', '-e', program, proxy('auto_rewrite')]
  expect(await run(process.execPath, args, { cwd: import.meta.dirname })).toMatchObject({ stdout: '200\n', stderr: '' })
})
