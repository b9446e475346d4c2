import http from 'node:http'
import { inspector } from '@caddis/inspect'
import { listen } from '@caddis/testing'
import { adapt, createRegistry, createSite, defineModule, type ExplainOptions, type Handler, registry } from 'caddis'
import * as v from 'valibot'
import { describe, expect, it } from 'vitest'

async function explain(directives: string, path = '/', options: ExplainOptions & RequestInit = {}) {
  await using site = await createSite({ directives }, { logger: {} })
  return await site.explain(new Request(`http://localhost${path}`, options), options)
}

const served = async (caddyfile: string, url: string) => inspector.explain((await adapt({ caddyfile })).config, { url })
const path = ({ steps }) =>
  steps.map(({ place, result, depth }) => `${'>'.repeat(depth)}${place?.line ?? '!'} ${result}`)

it('prints the routes in their real order, with verdicts, rewrites and the answer', async () => {
  const directives = 'handle {\n\trespond other\n}\nhandle_path /a/* {\n\trespond 201 # made\n}\nheader /b X y'
  expect(inspector.formatExplanation(await explain(directives, '/a/x?q', { at: 0 }))).toBe(
    `GET http://localhost/a/x?q from 127.0.0.1 at 1970-01-01T00:00:00Z
The server srv0 (Caddyfile:1) takes it.

Caddyfile:7  ✗ header /b X y
                 does not match path /b: the path is /a/x
Caddyfile:4  ✓ handle_path /a/*
                 matches path /a/*: the path is /a/x
                 wins, so these are skipped: Caddyfile:1
                 rewrites GET /a/x?q to GET /x?q
Caddyfile:5    ✓ respond 201
                   answers 201

201 Created, from Caddyfile:5.`,
  )
})

it('shows a handle that matches but lost, and why the answer is empty', async () => {
  const explanation = await explain('handle /a {\nheader X y\n}\nhandle {\nrespond b\n}', '/a')
  expect(path(explanation)).toEqual(['1 ran', '>2 ran', '4 skipped'])
  expect(explanation.result).toMatchObject({ kind: 'unhandled', status: 200, headers: { X: ['y'] } })
})

it('follows named routes and error routes', async () => {
  const explanation = await explain('&(a) {\nerror /x gone 410\n}\ninvoke a\nhandle_errors 410 {\nrespond b\n}', '/x')
  expect(path(explanation)).toEqual(['4 ran', '>1 ran', '>>2 ran', '! ran', '5 ran', '>6 ran'])
  expect(explanation.result).toMatchObject({ kind: 'response', status: 410, place: { line: 6 } })
})

it.each([
  ['error 418', { kind: 'error', status: 418 }],
  ['error 418\nhandle_errors {\nerror 500\n}', { kind: 'error', status: 418 }],
  ['abort', { kind: 'aborted', place: { line: 1 } }],
  ['redir * /b', { kind: 'response', text: '302 Found to /b, from Caddyfile:1.' }],
  ['intercept {\nreplace_status 202\n}\nrespond a', { kind: 'response' }],
])('%j ends in %j', async (directives, result) => {
  expect((await explain(directives)).result).toMatchObject(result)
})

it("takes the client's address, the body and the time", async () => {
  const directives =
    '@a {\nremote_ip 10.0.0.0/8\nvars {http.request.body} hi\ncron "0 2 * * *" "0 3 * * *" UTC\n}\nrespond @a 201'
  const options = { remoteAddress: '10.1.1.1', method: 'POST', body: 'hi', at: Date.parse('2026-03-02T02:30Z') }
  const { steps, result } = await explain(directives, '/', options)
  expect(result.status).toBe(201)
  expect(steps[0].matchers[2]).toMatchObject({
    why: expect.stringContaining('closes at 2026-03-02T03:00'),
    place: { line: 4 },
  })
})

describe('backends', () => {
  it('are not called, and no count changes', async () => {
    let connections = 0
    await using backend = await listen(
      http.createServer((_req, res) => res.end()).on('connection', () => connections++),
    )
    const directives = `rate_limit {\nzone a {\nkey a\nevents 1\nwindow 1h\n}\n}\nreverse_proxy 127.0.0.1:${backend.port}`
    await using site = await createSite({ directives }, { logger: {} })
    for (const _ of [1, 2]) {
      const { result } = await site.explain(new Request('http://localhost/'))
      expect(result).toMatchObject({ kind: 'upstream', upstream: `127.0.0.1:${backend.port}` })
    }
    expect(connections).toBe(0)
    expect((await site.fetch(new Request('http://localhost/'))).status).toBe(200)
  })

  it('can be pretended, to follow handle_response', async () => {
    const directives = 'reverse_proxy 127.0.0.1:1 {\n@a header X-A b\nhandle_response @a {\nrespond 418\n}\n}'
    expect((await explain(directives, '/', { upstreamStatus: 404 })).result.status).toBe(404)
    const explanation = await explain(directives, '/', { upstreamHeaders: { 'X-A': 'b' } })
    expect([path(explanation), explanation.result.status]).toEqual([['1 ran', '>3 ran', '>>4 ran'], 418])
  })

  it('end the path also when a template asks them', async () => {
    const directives = 'templates\nrespond / `{{httpInclude "/api"}}`\nreverse_proxy 127.0.0.1:1'
    expect((await explain(directives)).result).toMatchObject({ kind: 'upstream', place: { line: 1 } })
  })
})

it("runs a plugin's module without starting it", async () => {
  let starts = 0
  const shout = defineModule({
    id: 'http.handlers.shout',
    schema: v.strictObject({}),
    provision(_config, context): Handler {
      context.onStart(() => starts++)
      return (next) => (exchange) => {
        exchange.request.uri = exchange.request.uri.toUpperCase()
        return next(exchange)
      }
    },
  })
  const routes = [{ handle: [{ handler: 'shout' }, () => () => ({ status: 202 })] }]
  await using site = await createSite({ routes }, { registry: createRegistry([...registry.list(), shout]), logger: {} })
  const { steps, result } = await site.explain(new Request('http://localhost/a'))
  expect(steps).toMatchObject([{ modules: ['http.handlers.shout'], rewrite: { to: 'GET /A' } }, { text: 'function' }])
  expect([result.status, starts]).toEqual([202, 1])
})

describe('as a server', () => {
  const SITES = '{\nlocal_certs\n}\nlong.a.test {\nrespond 201\n}\na.test {\nrespond 202\n}\n:8080 {\nrespond 203\n}'

  it('shows the sites that are passed over', async () => {
    const explanation = await served(SITES, 'https://a.test/')
    expect(path(explanation)).toEqual(['4 unmatched', '7 ran', '>8 ran'])
    expect(explanation.steps[0].kind).toBe('site')
  })

  it.each([
    ['http://a.test/x', '308 Permanent Redirect to https://a.test/x.'],
    ['https://b.test/', 'No site matches b.test, so it gets an empty 200.'],
    ['http://a.test:8080/', '203 Non-Authoritative Information, from Caddyfile:11.'],
    ['http://a.test:8080/%zz', '400 Bad Request: the path has a malformed percent escape.'],
    ['https://a.test:8080/', 'Port 8080 speaks plain HTTP, so the request reaches no route. Use http://.'],
    ['http://a.test:81/', 'Nothing listens on port 81. The config listens on :443 (HTTPS), :8080 (HTTP), :80 (HTTP).'],
  ])('%s gives %j', async (url, text) => {
    expect((await served(SITES, url)).result.text).toBe(text)
  })

  it('names the automatic redirect', async () => {
    expect((await served(SITES, 'http://a.test/')).steps).toMatchObject([
      { text: expect.stringContaining('automatic HTTPS') },
    ])
  })
})

describe('routes', () => {
  it('draws a Caddyfile in the order in which it runs', async () => {
    const caddyfile =
      'a.test {\nhandle {\nfile_server\n}\n@post method POST\nhandle @post {\nabort\n}\nroot * /srv\nencode\n}'
    expect(inspector.formatRoutes(await inspector.routes((await adapt({ caddyfile })).config))).toBe(
      `Caddyfile:1   server srv0 on :443
Caddyfile:1   └─ site a.test
Caddyfile:9      ├─ root * /srv
Caddyfile:10     ├─ encode
Caddyfile:6      ├─ handle @post  [if method POST]
Caddyfile:7      │  └─ abort
Caddyfile:2      └─ handle  [else]
Caddyfile:3         └─ file_server`,
    )
  })

  it('draws JSON', async () => {
    const routes = [{ match: [{ path: ['/a'] }], handle: [{ handler: 'static_response', body: 'a b' }] }]
    expect(inspector.formatRoutes(await inspector.routes((await adapt({ routes })).config))).toBe(
      'server srv0\n└─ route  [if path /a]\n   └─ static_response body "a b"',
    )
  })
})
