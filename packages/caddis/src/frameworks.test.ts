import { once } from 'node:events'
import http, { type IncomingMessage, type RequestListener, type ServerResponse } from 'node:http'
import { createRequire } from 'node:module'
import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { listen, tempFolder, until } from '@caddis/testing'
import { getRequestListener } from '@hono/node-server'
import { createSite, type HostError, type Site } from 'caddis'
import caddisFastify from 'caddis/fastify'
import caddisKoa from 'caddis/koa'
import express5 from 'express'
import Fastify from 'fastify'
import { Hono } from 'hono'
import Koa from 'koa'
import { describe, expect, it } from 'vitest'

const express4: typeof express5 = createRequire(import.meta.url)('express4')

interface Seen {
  method: string
  path: string
  query: Record<string, unknown>
  user?: string
  body: () => Promise<string>
}
type App = (seen: Seen) => Promise<{ status?: number; type?: string; body: string | Readable }>

const seenOf = (req: IncomingMessage): Seen => {
  const url = new URL(req.url ?? '', 'http://localhost')
  const user = req.headers['x-user'] as string | undefined
  return {
    method: req.method ?? '',
    path: url.pathname,
    query: Object.fromEntries(url.searchParams),
    user,
    body: () => text(req),
  }
}
const caught = (error: unknown) => `caught ${(error as HostError).status} ${(error as Error).message}`

const onExpress = (express: typeof express5) => async (site: Site, app: App) =>
  express()
    .use(site.middleware)
    .use(async (req, res) => {
      const { status = 200, type = 'text/plain', body } = await app({ ...seenOf(req), query: req.query })
      res.status(status).type(type)
      if (typeof body === 'string') res.send(body)
      else body.pipe(res.once('close', () => body.destroy()))
    })
    .use((error: HostError, _req: unknown, res: ServerResponse, _next: unknown) =>
      res.writeHead(error.status).end(caught(error)),
    )

/** Each framework, with the site in front of the same app. */
const HOSTS: Record<string, (site: Site, app: App) => Promise<RequestListener>> = {
  'node:http': async (site, app) => (req, res) =>
    site.middleware(req, res, async (error) => {
      if (error) return res.writeHead((error as HostError).status).end(caught(error))
      const { status = 200, type = 'text/plain', body } = await app(seenOf(req))
      res.writeHead(status, { 'Content-Type': type })
      return typeof body === 'string' ? res.end(body) : body.pipe(res.once('close', () => body.destroy()))
    }),
  'Express 4': onExpress(express4),
  'Express 5': onExpress(express5),
  async Fastify(site, app) {
    const fastify = Fastify()
    await fastify.register(caddisFastify, { site })
    fastify.setErrorHandler((error: HostError, _request, reply) => reply.code(error.status).send(caught(error)))
    fastify.all('/:page', async (request, reply) => {
      const { params, query, body: sent } = request as { params: { page: string }; query: Seen['query']; body: string }
      const seen = { ...seenOf(request.raw), path: `/${params.page}`, query, body: async () => sent ?? '' }
      const { status = 200, type = 'text/plain', body } = await app(seen)
      return reply.code(status).type(type).send(body)
    })
    await fastify.ready()
    return fastify.routing
  },
  async Koa(site, app) {
    const koa = Object.assign(new Koa(), { silent: true })
    koa.use((context, next) =>
      next().catch((error) => Object.assign(context, { status: error.status, body: caught(error) })),
    )
    koa.use(caddisKoa(site))
    koa.use(async (context) => {
      const { status = 200, type = 'text/plain', body } = await app({ ...seenOf(context.req), query: context.query })
      Object.assign(context, { status, type, body })
    })
    return koa.callback()
  },
  async Hono(site, app) {
    const hono = new Hono().all('*', async ({ req }) => {
      const seen = {
        method: req.method,
        path: req.path,
        query: req.query(),
        user: req.header('x-user'),
        body: () => req.text(),
      }
      const { status = 200, type = 'text/plain', body } = await app(seen)
      const content = typeof body === 'string' ? body : (Readable.toWeb(body) as ReadableStream)
      return new Response(content, { status, headers: { 'content-type': type } })
    })
    const onError = (error: HostError) => new Response(caught(error), { status: error.status, headers: error.headers })
    return getRequestListener((request) => site.fetch(request, { next: hono.fetch, onError }), {
      overrideGlobalObjects: false,
    })
  },
}

const echo: App = async (seen) => ({ body: JSON.stringify({ ...seen, body: await seen.body() }) })

describe.each(Object.entries(HOSTS))('%s', (_name, host) => {
  async function start(directives: string, app = echo) {
    const site = await createSite({ directives }, { logger: {} })
    const server = await listen(http.createServer(await host(site, app)))
    return {
      url: server.url,
      ask: (path: string, init?: RequestInit) => fetch(server.url + path, init),
      [Symbol.asyncDispose]: () => server.close().then(site.close),
    }
  }

  it('answers what a handler takes, and gives the app the rest as rewritten', async () => {
    await using it = await start(`respond /ping pong
      rewrite /old /new?from=old
      method /old PUT
      request_header X-User ada
      header X-Site yes`)
    expect(await (await it.ask('/ping')).text()).toBe('pong')
    const response = await it.ask('/old', { method: 'POST', body: 'data', headers: { 'x-user': 'forged' } })
    expect(response.headers.get('x-site')).toBe('yes')
    expect(await response.json()).toEqual({
      method: 'PUT',
      path: '/new',
      query: { from: 'old' },
      user: 'ada',
      body: 'data',
    })
  })

  it('serves files and proxies uploads', async () => {
    using folder = tempFolder({ 'a.txt': 'file' })
    await using backend = await listen(
      http.createServer(async (req, res) => res.end(`got ${(await text(req)).length}`)),
    )
    await using it = await start(
      `reverse_proxy /api ${backend.address}\nroot * ${folder.path}\nfile_server {\npass_thru\n}`,
    )
    expect(await (await it.ask('/a.txt')).text()).toBe('file')
    expect(await (await it.ask('/api', { method: 'POST', body: 'x'.repeat(2e6) })).text()).toBe('got 2000000')
    expect(await (await it.ask('/other')).json()).toMatchObject({ path: '/other' })
  })

  it.each([
    ['whole', (page: string) => page],
    ['streamed', (page: string) => Readable.from([page.slice(0, 5), page.slice(5)], { objectMode: false })],
  ])('applies templates, encode and header to a %s response', async (_kind, bodyOf) => {
    const padding = '.'.repeat(2000)
    const app = async () => ({ type: 'text/html', body: bodyOf(`{{ add 1 2 }}${padding}`) })
    await using it = await start(
      'encode gzip\ntemplates\nheader -X-Powered-By\nheader >Content-Type text/html;v=2',
      app,
    )
    const response = await it.ask('/page')
    expect(Object.fromEntries(response.headers)).toMatchObject({
      'content-encoding': 'gzip',
      'content-type': 'text/html;v=2',
    })
    expect(response.headers.has('x-powered-by')).toBe(false)
    expect(await response.text()).toBe(`3${padding}`)
  })

  it('hides headers with an underscore from the routes', async () => {
    await using it = await start('respond "[{header.X_User}]"')
    expect(await (await it.ask('/', { headers: { x_user: 'forged' } })).text()).toBe('[]')
  })

  it('intercepts the app', async () => {
    const directives = 'intercept {\n@gone status 404\nhandle_response @gone {\nrespond replaced 410\n}\n}'
    await using it = await start(directives, async ({ path }) => ({
      status: Number(path.slice(1)),
      body: 'from the app',
    }))
    const [kept, replaced] = [await it.ask('/201'), await it.ask('/404')]
    expect([kept.status, await kept.text()]).toEqual([201, 'from the app'])
    expect([replaced.status, await replaced.text()]).toEqual([410, 'replaced'])
  })

  it('gives the framework an error that no error route answers', async () => {
    await using it = await start(`header Retry-After 5
      error /busy "too busy" 503
      error /tea 418
      handle_errors 418 {\nrespond dressed\n}`)
    const response = await it.ask('/busy')
    expect([response.status, await response.text()]).toEqual([503, 'caught 503 too busy'])
    expect(response.headers.get('retry-after')).toBe('5')
    expect(await (await it.ask('/tea')).text()).toBe('dressed')
  })

  it('leaves the app a body that the routes have read or replaced', async () => {
    await using it = await start(`request_header /read X-User {http.request.body}
      request_body /set {\nset other\n}`)
    expect(await (await it.ask('/read', { method: 'POST', body: 'ada' })).json()).toMatchObject({
      user: 'ada',
      body: 'ada',
    })
    expect(await (await it.ask('/set', { method: 'POST', body: 'ada' })).json()).toMatchObject({ body: 'other' })
  })

  it('holds the app to the pace of the client, and stops it when the client leaves', async () => {
    let made = 0
    const endless = new Readable({ read: () => endless.push(Buffer.alloc(2 ** 16, made++)) })
    await using it = await start('header >X-Seen yes', async () => ({ body: endless }))
    const [response] = (await once(http.get(`${it.url}/stream`), 'response')) as [IncomingMessage]
    const stalled = async () => {
      const before = made
      await sleep(100)
      return made === before && made
    }
    const atFirstStall = await until(stalled)
    expect(atFirstStall * 2 ** 16).toBeLessThan(64e6)
    response.on('error', () => {}).resume()
    await until(() => made > atFirstStall + 100)
    response.destroy()
    await until(() => endless.destroyed)
  })
})

it("Fastify's inject goes through the site, which keeps the headers of earlier hooks", async () => {
  const app = Fastify()
  app.addHook('onRequest', async (_request, reply) => void reply.header('x-early', 'yes'))
  await app.register(caddisFastify, { directives: 'respond /ping pong\nrewrite /a /b\nheader >X-Late yes', logger: {} })
  app.get('/b', async () => 'b')
  const headers = { 'x-early': 'yes', 'x-late': 'yes' }
  expect(await app.inject('/ping')).toMatchObject({ body: 'pong', headers })
  expect(await app.inject('/a')).toMatchObject({ body: 'b', headers })
  await app.close()
  await expect(app.caddis.reload()).rejects.toThrow('closed')
})
