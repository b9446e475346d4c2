import http from 'node:http'
import '@caddis/handle'
import '@caddis/handle-response'
import '@caddis/respond'
import '@caddis/reverse-proxy'
import { ask, listen, routesOf, serve, until } from '@caddis/testing'
import { afterAll, describe, expect, it } from 'vitest'

const upstream = await listen(
  http.createServer((req, res) => {
    res.writeHead(Number(req.url?.slice(1)) || 200, { 'X-Tag': ['a', 'b'], 'X-Wish': '451' }).end(`from ${req.url}`)
  }),
)
afterAll(() => upstream.close())

const lines = (text: string) => text.replaceAll('; ', '\n')
const proxy = (block: string, after = '') =>
  lines(`route {; reverse_proxy ${upstream.address} {; ${block}; }; ${after}; }`)
const onFailure = (block: string) => `@failed status 5xx; handle_response @failed {; ${block}; }`

describe('in reverse_proxy', () => {
  it.each([
    [onFailure('respond "{rp.status_text} {rp.header.X-Tag}" 503'), '/500', 503, '500 Internal Server Error a,b'],
    [onFailure('respond replaced'), '/404', 404, 'from /404'],
    [`handle_response {; respond last; }; ${onFailure('respond first')}`, '/500', 200, 'first'],
    [onFailure(`rewrite * /201; reverse_proxy ${upstream.address}`), '/500', 201, 'from /201'],
    [onFailure('copy_response 202'), '/500', 202, 'from /500'],
    [onFailure('error 410'), '/500', 410, ''],
    [onFailure('vars noted {rp.status_code}'), '/500', 200, 'after 500'],
    ['@wish header X-Wish *; replace_status @wish {rp.header.X-Wish}', '/200', 451, 'from /200'],
    ['replace_status {rp.header.X-Tag}', '/200', 500, ''],
  ])('%s answers %s with %i', async (block, path, status, text) => {
    expect(await ask(proxy(block, 'respond "after {vars.noted}"'), path)).toMatchObject({ status, text })
  })

  it.each([
    ['include x-tag', 'a, b', undefined],
    ['exclude X-Tag', undefined, '451'],
  ])('copy_response_headers with %s', async (option, tag, wish) => {
    const { headers } = await ask(proxy(onFailure(`copy_response_headers {; ${option}; }; respond new`)), '/500')
    expect([headers['x-tag'], headers['x-wish']]).toEqual([tag, wish])
  })

  it('applies header_down only to a response that is sent', async () => {
    const down = async (block: string) =>
      (await ask(proxy(`header_down X-Down 1; ${onFailure(block)}`), '/500')).headers['x-down']
    expect([await down('copy_response'), await down('respond new')]).toEqual(['1', undefined])
  })
})

it.each([
  'reverse_proxy $ {; handle_response {; respond new; }; }',
  'reverse_proxy $ {; handle_response {; error 500; }; }',
  'reverse_proxy $ {; replace_status {query.none}; }',
  'intercept {; handle_response {; respond new; }; }; reverse_proxy $',
  'intercept {; handle_response {; error 500; }; }; reverse_proxy $',
])('%s lets go of a body that never ends', async (directives) => {
  await using endless = await listen(http.createServer((_req, res) => res.write('more')))
  await using site = await serve(lines(directives.replace('$', endless.address)))
  await (await fetch(site.url)).text()
  expect(await until(() => endless.sockets.size === 0)).toBe(true)
})

describe('intercept', () => {
  it.each([
    ['handle_response @gone {; respond "was {resp.status_code} {resp.header.X-A}" 404; }', 404, 'was 410 1'],
    ['handle_response @gone {; respond 404; }', 404, 'old'],
    ['handle_response @gone {; header X-B 2; }', 410, 'old'],
    ['replace_status @gone 200', 200, 'old'],
  ])('%s gives %i', async (block, status, text) => {
    const directives = lines(`header X-A 1; intercept {; @gone status 410; ${block}; }; respond old 410`)
    expect(await ask(directives)).toMatchObject({ status, text })
  })

  it('does not see errors', async () => {
    expect((await ask(lines('intercept {; handle_response {; respond caught; }; }; error 410'))).status).toBe(410)
  })

  it("adapts to Caddy's JSON, with the rules that match everything last", async () => {
    const rules = [{ match: { status_code: [5] }, status_code: '{x}' }, { status_code: 200 }, {}]
    const directives = lines(
      'intercept {; handle_response {; }; replace_status 200; @a status 5xx; replace_status @a {x}; }',
    )
    expect(await routesOf(directives)).toEqual([{ handle: [{ handler: 'intercept', handle_response: rules }] }])
  })
})

it.each([
  ['intercept {; handle_response @none {; }; }', /not a response matcher/],
  ['intercept {; @a status 200; @a status 201; }', /defined twice/],
  ['intercept {; respond a; }', /unknown subdirective "respond"/],
  ['copy_response_headers {; include A; exclude B; }', /include or exclude/],
])('refuses %s', async (directives, message) => {
  await expect(ask(lines(directives))).rejects.toThrow(message)
})

it('gives 500 for copy_response outside handle_response', async () => {
  expect((await ask('copy_response')).status).toBe(500)
})
