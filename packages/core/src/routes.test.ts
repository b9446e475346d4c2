import { Readable } from 'node:stream'
import { cleanPath, compileIpRanges, createRegistry, defineModule, HeaderMap, HttpError } from '@caddis/core'
import { ask, rawRequest, serve } from '@caddis/testing'
import * as v from 'valibot'
import { describe, expect, it } from 'vitest'

const note = (name: string) => (next) => (exchange) => {
  exchange.responseHeaders.add('X-Ran', name)
  return next(exchange)
}
const answer = (reply) => () => () => reply
const fail = (error) => () => () => Promise.reject(error)
const [yes, no, lateYes, lateNo] = [() => true, () => false, async () => true, async () => false]

describe('routes', () => {
  it.each([
    [
      'any set may match',
      [
        { match: [no, lateYes], handle: [note('a')] },
        { match: [lateNo], handle: [note('b')] },
      ],
      'a',
    ],
    [
      'one of a group runs',
      [no, yes, yes].map((set, i) => ({ group: 'g', match: [set], handle: [note(`${i}`)] })),
      '1',
    ],
    ['a terminal one is the last', [{ handle: [note('a')], terminal: true }, { handle: [note('b')] }], 'a'],
  ])('%s', async (_rule, routes, ran) => {
    expect(await ask({ routes })).toMatchObject({ status: 200, text: '', headers: { 'x-ran': ran } })
  })

  it('are looked up, in order, when they have keys', async () => {
    let tried = 0
    const subject = (exchange) => exchange.request.path
    const under = (prefix: string) =>
      Object.assign((exchange) => ++tried > 0 && subject(exchange).startsWith(prefix), {
        keys: { subject, prefixes: [prefix] },
      })
    const routes = Array.from({ length: 500 }, (_, i) => ({ match: [under(`/${i}`)], handle: [note(`${i}`)] }))
    expect((await ask({ routes }, '/421')).headers['x-ran']).toBe('4, 42, 421')
    expect(tried).toBe(3)
  })

  it('can run again from a checkpoint', async () => {
    const twice = (next) => async (exchange) => {
      const restore = exchange.checkpoint()
      await next(exchange)
      restore()
      return next(exchange)
    }
    const routes = [{ handle: [twice] }, { group: 'g', handle: [note('a')] }]
    expect((await ask({ routes })).headers['x-ran']).toBe('a')
  })

  it.each([
    ['answer', new HttpError(404), [answer({ status: 200, body: 'page' })], 200],
    ['stay silent', new HttpError(404), [note('a')], 404],
    ['fail too', new HttpError(404), [fail(new HttpError(503))], 404],
    ['meet a plain Error', new Error('bug'), [], 500],
  ])('for errors may %s', async (_what, error, handle, status) => {
    const server = { routes: [{ handle: [fail(error)] }], errors: { routes: [{ handle }] } }
    expect((await ask({ config: { apps: { http: { servers: { server } } } } })).status).toBe(status)
  })
})

describe('placeholders', () => {
  const show = defineModule({
    id: 'http.handlers.show',
    schema: v.strictObject({ text: v.string() }),
    provision({ text }, context) {
      const fill = context.text(text.replaceAll('{.', '{http.request.'), { unknown: 'keep' })
      return () => (exchange) => ({ status: 200, body: fill(exchange) })
    },
  })
  it.each([
    ['{.method} {.scheme} {.host} {.port} {.host.labels.1}', 'POST http a.b.test 81 b'],
    ['{.uri} {.uri.path} {.uri.path.0}', '/x%20y/z.tar.gz?q=1&q=%7Benv.PATH%7D /x y/z.tar.gz x y'],
    ['{.uri.path.dir} {.uri.path.file.base} {.uri.path.file.ext}', '/x y/ z.tar .gz'],
    ['{.uri.query.q} [{.header.Absent}] {.cookie.id}', '1,{env.PATH} [] 7'],
    ['[{env.CADDIS_UNSET:a b}] [{.uri.path.2}]', '[] []'],
    ['{.body} {.body_base64}', 'hi aGk='],
    ['{.remote.host} {.remote.host/24}', '10.1.2.3 10.1.2.0/24'],
    ['{time.now.unix} {time.now.http}', '86400 Fri, 02 Jan 1970 00:00:00 GMT'],
    ['{nope} \\{time.now\\} {"a": {"b": "{.method}"}}', '{nope} {time.now} {"a": {"b": "POST"}}'],
  ])('%s', async (text, expected) => {
    const options = { registry: createRegistry([show]), now: () => 86_400_000, remoteAddress: '10.1.2.3' }
    const request = { method: 'POST', body: 'hi', headers: { cookie: 'a=b; id=7' } }
    const url = 'http://a.b.test:81/x%20y/z.tar.gz?q=1&q=%7Benv.PATH%7D'
    expect(
      (await ask({ routes: [{ handle: [{ handler: 'show', text }] }] }, url, { ...options, ...request })).text,
    ).toBe(expected)
  })

  it.each([
    ['https', '|<nil>|[]'],
    ['http', '{http.request.tls.client.subject}|{http.request.tls.client.serial}|{http.request.tls.client.san.ips}'],
  ])('for a client certificate that was not sent over %s', async (scheme, expected) => {
    const handle = [{ handler: 'show', text: '{.tls.client.subject}|{.tls.client.serial}|{.tls.client.san.ips}' }]
    expect((await ask({ routes: [{ handle }] }, `${scheme}://a/`, { registry: createRegistry([show]) })).text).toBe(
      expected,
    )
  })
})

describe('on the wire', () => {
  it.each(['GET /%zz HTTP/1.0\r\n\r\n', 'GET / HTTP/1.0\r\nHost: a b\r\n\r\n', '\0\0\0\r\n\r\n'])(
    '%j gets a 400, and the server lives',
    async (bytes) => {
      await using site = await serve({ routes: [{ handle: [answer({ status: 200, body: 'ok' })] }] })
      expect(await rawRequest(site.port, bytes)).toMatch(/^HTTP\/1.1 400/)
      expect(await (await fetch(site.url)).text()).toBe('ok')
    },
  )

  it('a body that fails never looks complete', async () => {
    async function* broken() {
      yield 'start'
      throw new Error('broke')
    }
    await using site = await serve({ routes: [{ handle: [answer({ status: 200, body: Readable.from(broken()) })] }] })
    await expect(fetch(site.url).then((response) => response.text())).rejects.toThrow(/terminated|fetch failed/)
  })
})

it.each([
  [{ body: ' <HTML>' }, 'text/html; charset=utf-8'],
  [{ body: new Uint8Array([0, 1]) }, 'application/octet-stream'],
  [{ body: 'a', untyped: true }, undefined],
  [{ body: '' }, undefined],
])('labels the reply %j as %s', async (reply, type) => {
  expect((await ask({ routes: [{ handle: [answer({ status: 200, ...reply })] }] })).headers['content-type']).toBe(type)
})

it('keeps headers in order, without case, and one to a line', () => {
  const headers = new HeaderMap({ 'x-a': ['1', 'é'], 'bad name': '2', B: 'a\r\nb' })
  expect(headers.getAll('X-A')).toEqual(['1', 'é'])
  expect({ ...headers.toJSON() }).toEqual({ 'X-A': ['1', 'é'], B: ['a  b'] })
})

it.each([
  ['/a//b/../c/', '/a/c/'],
  ['/../../a', '/a'],
  ['/a/.', '/a'],
])('cleans %s to %s', (path, cleaned) => {
  expect(cleanPath(path)).toBe(cleaned)
})

it('tests addresses against ranges', () => {
  const inside = compileIpRanges(['10.0.0.0/9', 'fd00::/8', '::1'])
  expect(['10.127.0.1', '10.128.0.1', 'fd12::1', '::1', '::2', 'x'].filter(inside)).toEqual([
    '10.127.0.1',
    'fd12::1',
    '::1',
  ])
})
