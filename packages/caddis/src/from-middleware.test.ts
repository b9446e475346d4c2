import http from 'node:http'
import { PassThrough } from 'node:stream'
import { gunzipSync } from 'node:zlib'
import { ask, listen, serve, tempFolder, until } from '@caddis/testing'
import { bridge, createSite, fromMiddleware, type Handler, type HandlerConfig } from 'caddis'
import compression from 'compression'
import cors from 'cors'
import express from 'express'
import helmet from 'helmet'
import { expect, it } from 'vitest'

const chain = (...handle: HandlerConfig[]) => ({ routes: [{ handle }] })
const ok: HandlerConfig = { handler: 'static_response', body: 'ok' }

it('runs cors and helmet in front of a handler', async () => {
  const source = chain(fromMiddleware(helmet()), fromMiddleware(cors({ origin: true })), ok)
  const headers = { origin: 'https://a.test' }
  const both = { 'access-control-allow-origin': 'https://a.test', 'x-frame-options': 'SAMEORIGIN' }
  expect(await ask(source, '/', { headers })).toMatchObject({ status: 200, text: 'ok', headers: both })
  expect(await ask(source, '/', { method: 'OPTIONS', headers })).toMatchObject({ status: 204, text: '', headers: both })
})

it('lets middleware transform the response', async () => {
  const body = 'a'.repeat(5000)
  await using site = await createSite(chain(fromMiddleware(compression()), { handler: 'static_response', body }))
  const response = await site.fetch(new Request('http://localhost/', { headers: { 'accept-encoding': 'gzip' } }))
  expect(String(gunzipSync(await response.arrayBuffer()))).toBe(body)
})

it('carries changes to the request on, and a parsed body with them', async () => {
  const change = fromMiddleware((req: express.Request, _res, next) => {
    req.url = `/${req.body.page}`
    req.headers['x-user'] = 'ada'
    next()
  })
  const show = {
    handler: 'static_response',
    body: '{http.request.uri} {http.request.header.X-User} {http.request.body}',
  } as const
  const init = { method: 'POST', headers: { 'content-type': 'application/json' }, body: '{"page":"b"}' }
  expect((await ask(chain(fromMiddleware(express.json()), change, show), '/a', init)).text).toBe('/b ada {"page":"b"}')
})

it('gives the host app what middleware put on req, and tells middleware how the response ended', async () => {
  let logged: number | undefined
  const middleware = fromMiddleware((req, res, next) => {
    res.on('finish', () => (logged = res.statusCode))
    Object.assign(req, { user: 'ada' })
    next()
  })
  await using site = await createSite(chain(middleware))
  const app = express().use(site.middleware, (req, res) => res.status(202).send(Reflect.get(req, 'user')))
  await using server = await listen(http.createServer(app))
  expect(await (await fetch(server.url)).text()).toBe('ada')
  expect(await until(() => logged)).toBe(202)
})

it.each([
  [
    'passes an error on',
    (next: (error: unknown) => void) => next(Object.assign(new Error('no'), { status: 403 })),
    403,
  ],
  ['throws', () => JSON.parse('{'), 500],
  ['rejects', async () => JSON.parse('{'), 500],
])('fails when middleware %s', async (_how, fail, status) => {
  expect(
    (
      await ask(
        chain(
          fromMiddleware((_req, _res, next) => fail(next)),
          ok,
        ),
      )
    ).status,
  ).toBe(status)
})

it('serves files through express.static, and goes on for the rest', async () => {
  using folder = tempFolder({ 'a.txt': 'a'.repeat(300_000) })
  const source = chain(fromMiddleware(express.static(folder.path)), ok)
  expect((await ask(source, '/a.txt')).text).toHaveLength(300_000)
  expect((await ask(source, '/b.txt')).text).toBe('ok')
})

it('frees the late reply of the routes when middleware has given up on it', async () => {
  const body = new PassThrough()
  const impatient = fromMiddleware((_req, res, next) => {
    next()
    res.writeHead(504).end()
  })
  expect((await ask(chain(impatient, () => async () => ({ status: 200, body })))).status).toBe(504)
  await until(() => body.destroyed)
})

it('takes plain functions as matchers and handlers', async () => {
  const teapot: Handler = () => () => ({ status: 418 })
  const source = {
    routes: [{ match: [({ request }: { request: { path: string } }) => request.path === '/tea'], handle: [teapot] }],
  }
  expect([(await ask(source, '/tea')).status, (await ask(source, '/')).status]).toEqual([418, 200])
})

it('bridge streams both ways', async () => {
  await using server = await serve(chain(() => (exchange) => bridge(exchange, (req, res) => req.pipe(res))))
  const body = 'x'.repeat(3e6)
  expect(await (await fetch(server.url, { method: 'POST', body })).text()).toBe(body)
})

it('bridge closes the response when the client leaves, and breaks off a body that fails', async () => {
  let closed = false
  const handler: Handler = () => (exchange) =>
    bridge(exchange, (req, res, fail) => {
      res.write('begun')
      if (req.url === '/fail') setImmediate(fail, new Error('lost'))
      else res.on('close', () => (closed = true))
    })
  await using server = await serve(chain(handler))
  await (await fetch(server.url)).body?.cancel()
  await until(() => closed)
  await expect(fetch(`${server.url}/fail`).then((response) => response.text())).rejects.toThrow()
})
