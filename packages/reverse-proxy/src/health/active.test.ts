import http from 'node:http'
import '@caddis/caddyfile'
import '@caddis/reverse-proxy'
import { listen, serve, until } from '@caddis/testing'
import { expect, it } from 'vitest'

const checked = (address: string, ...options: string[]) =>
  serve(`reverse_proxy ${address} {\nhealth_interval 10ms\n${options.join('\n')}\n}`)
const statusOf = async (url: string) => (await fetch(url, { method: 'HEAD' })).status

it.each(['health_port $', 'health_upstream 127.0.0.1:$'])('sends its own request to %s', async (where) => {
  let seen = ''
  await using upstream = await listen(http.createServer((_req, res) => res.end()))
  await using monitor = await listen(
    http.createServer(async (req, res) => {
      seen = `${req.method} ${req.url} ${req.headers.host} ${req.headers['x-for']} ${(await req.toArray()).join('')}`
      res.writeHead(500).end()
    }),
  )
  const headers = 'health_headers {\nHost app.test\nX-For {http.reverse_proxy.active.target_upstream}\n}'
  const options = ['health_uri /ready?deep', 'health_method PUT', 'health_request_body ping', headers]
  await using proxy = await checked(upstream.address, where.replace('$', String(monitor.port)), ...options)
  await until(async () => (await statusOf(proxy.url)) === 503)
  expect(seen).toBe(`PUT /ready?deep app.test ${monitor.address} ping`)
})

it('changes its verdict only after health_fails or health_passes in a row', async () => {
  const waiting: http.ServerResponse[] = []
  await using upstream = await listen(
    http.createServer((req, res) => (req.url === '/' ? res.end() : waiting.push(res))),
  )
  await using proxy = await checked(
    upstream.address,
    'health_uri /health',
    'health_timeout 1m',
    'health_fails 2',
    'health_passes 3',
  )
  const verdicts = []
  for (const status of [500, 200, 500, 500, 200, 200, 200]) {
    ;(await until(() => waiting.shift())).writeHead(status).end()
    // The next check begins only once this one has been judged.
    await until(() => waiting.length > 0)
    verdicts.push(await statusOf(proxy.url))
  }
  expect(verdicts).toEqual([200, 200, 200, 503, 503, 503, 200])
})

it.each([
  [['health_uri /moved'], 503],
  [['health_uri /moved', 'health_status 3xx'], 200],
  [['health_uri /moved', 'health_follow_redirects', 'health_body ^fine$'], 200],
  [['health_uri /fine', 'health_body ^ok$'], 503],
  [['health_uri /silent', 'health_timeout 200ms'], 503],
])('with %j requests get %i', async (options, status) => {
  let checks = 0
  await using upstream = await listen(
    http.createServer((req, res) => {
      if (req.url !== '/') checks++
      if (req.url === '/moved') res.writeHead(302, { Location: '/fine' })
      if (req.url !== '/silent') res.end('fine')
    }),
  )
  await using proxy = await checked(upstream.address, ...options)
  await until(() => checks > 2)
  expect(await statusOf(proxy.url)).toBe(status)
})
