import http from 'node:http'
import { createRequire } from 'node:module'
import { Readable } from 'node:stream'
import { text } from 'node:stream/consumers'
import { gzipSync } from 'node:zlib'
import { listen, tempFolder, until } from '@caddis/testing'
import { createSite, type Site } from 'caddis'
import compression from 'compression'
import express5, { type Express } from 'express'
import { describe, expect, it } from 'vitest'

const express4: typeof express5 = createRequire(import.meta.url)('express4')
const JSON_TYPE = { 'content-type': 'application/json' }
const FORM_TYPE = { 'content-type': 'application/x-www-form-urlencoded' }

describe.each([
  ['Express 4', express4],
  ['Express 5', express5],
])('%s', (_name, express) => {
  /** `BACKEND` in the directives answers with the request's body, and its headers in `X-Seen`. */
  async function start(directives: string, build: (app: Express, site: Site) => unknown) {
    const backend = await listen(
      http.createServer(async (req, res) => {
        const body = await text(req).catch(() => '')
        res
          .writeHead(200, { 'X-Seen': JSON.stringify({ ...req.headers, url: req.url }), 'X-Powered-By': 'backend' })
          .end(body)
      }),
    )
    const site = await createSite({ directives: directives.replace('BACKEND', backend.address) }, { logger: {} })
    const app = express().set('env', 'test')
    build(app, site)
    const server = await listen(http.createServer(app))
    return {
      site,
      ask: (path: string, init?: RequestInit) => fetch(server.url + path, { redirect: 'manual', ...init }),
      [Symbol.asyncDispose]: async () => void (await Promise.all([server.close(), site.close(), backend.close()])),
    }
  }
  const seen = (response: Response) => JSON.parse(response.headers.get('x-seen') ?? '')

  it.each([
    ['JSON', express.json(), JSON_TYPE, '{"name":"Zoë","n":[1,null]}'],
    ['a JSON string', express.json({ strict: false }), JSON_TYPE, '"plain"'],
    ['a form', express.urlencoded({ extended: false }), FORM_TYPE, 'a=1&a=2&b=x+y%26'],
    [
      'a nested form',
      express.urlencoded({ extended: true }),
      FORM_TYPE,
      'u%5Bname%5D=ada&l%5B%5D=1&r%5B0%5D%5Bid%5D=7',
    ],
    ['text', express.text(), { 'content-type': 'text/plain' }, 'héllo'],
    ['JSON read as text', express.text({ type: '*/*' }), JSON_TYPE, '{ "a": 1.0 }'],
    ['bytes', express.raw(), { 'content-type': 'application/octet-stream' }, '\u0000\u0001'],
    ['a type that the parser skips', express.json(), { 'content-type': 'text/csv' }, 'a,b'],
    [
      'JSON whose bytes were kept',
      express.json({ verify: (req, _res, rawBody) => Object.assign(req, { rawBody }) }),
      JSON_TYPE,
      '{ "id": 12345678901234567890 }',
    ],
  ])('proxies %s whole after a body parser', async (_kind, parser, headers, body) => {
    await using it = await start('reverse_proxy BACKEND', (app, site) => app.use(parser, site.middleware))
    const response = await it.ask('/', { method: 'POST', headers, body })
    expect(await response.text()).toBe(body)
    expect(seen(response)['content-length']).toBe(String(Buffer.byteLength(body)))
  })

  it('describes a body that the parser has inflated', async () => {
    await using it = await start('reverse_proxy BACKEND', (app, site) => app.use(express.json(), site.middleware))
    const response = await it.ask('/', {
      method: 'POST',
      headers: { ...JSON_TYPE, 'content-encoding': 'gzip' },
      body: gzipSync('[1]'),
    })
    expect([await response.text(), seen(response)['content-encoding']]).toEqual(['[1]', undefined])
  })

  it('fails rather than proxy a body that is lost', async () => {
    await using it = await start('reverse_proxy BACKEND', (app, site) =>
      app.use((req, _res, next) => req.resume().on('end', next), site.middleware),
    )
    const response = await it.ask('/', { method: 'POST', body: new URLSearchParams({ a: '1' }) })
    expect(response.status).toBeGreaterThanOrEqual(500)
  })

  it('gives a later parser the body, within the limit of request_body', async () => {
    await using it = await start('request_body {\nmax_size 10\n}', (app, site) =>
      app.use(site.middleware, express.json(), (req, res) => res.json(req.body)),
    )
    for (const wrap of [(body: string) => body, (body: string) => Readable.toWeb(Readable.from([Buffer.from(body)]))]) {
      const post = (body: string) =>
        it.ask('/', { method: 'POST', headers: JSON_TYPE, body: wrap(body), duplex: 'half' } as RequestInit)
      expect(await (await post('[1]')).json()).toEqual([1])
      expect((await post('[1,2,3,4,5,6,7,8]')).status).toBe(413)
    }
  })

  it('takes headers as earlier middleware left them', async () => {
    await using it = await start('reverse_proxy BACKEND', (app, site) =>
      app.use((req, res, next) => {
        req.headers['x-user'] = 'ada'
        delete req.headers['x-admin']
        res.cookie('early', '1')
        next()
      }, site.middleware),
    )
    const response = await it.ask('/', { headers: { 'x-admin': 'yes' } })
    expect([seen(response)['x-user'], seen(response)['x-admin']]).toEqual(['ada', undefined])
    expect(Object.fromEntries(response.headers)).toMatchObject({
      'set-cookie': 'early=1; Path=/',
      'x-powered-by': 'backend',
    })
  })

  it('leaves a URL that nothing rewrote as the client spelt it', async () => {
    await using it = await start('header X-A 1', (app, site) =>
      app.use(site.middleware, (req, res) => res.send(req.url)),
    )
    expect(await (await it.ask('/a%2Fb|c?d=|')).text()).toBe('/a%2Fb|c?d=|')
  })

  it('works under a prefix', async () => {
    using folder = tempFolder({ 'docs/index.html': 'docs' })
    const directives = `reverse_proxy /api BACKEND\nrewrite /old /new\nrewrite / /home\nroot * ${folder.path}\nfile_server /docs*`
    await using it = await start(directives, (app, site) =>
      app.use('/at', site.middleware).use((req, res) => res.send(req.url)),
    )
    expect(seen(await it.ask('/at/api?q=1')).url).toBe('/api?q=1')
    expect((await it.ask('/at/docs')).headers.get('location')).toBe('/at/docs/')
    const urls = await Promise.all(
      ['/at/old', '/at', '/at/', '/at/x', '/old'].map(async (path) => (await it.ask(path)).text()),
    )
    expect(urls).toEqual(['/at/new', '/at/home', '/at/home', '/at/x', '/old'])
  })

  it.each(['before', 'after'])('streams through compression that is mounted %s it', async (where) => {
    const chunk = Buffer.from(Array.from({ length: 2 ** 16 }, (_, i) => (i * i) % 251))
    await using it = await start('header >X-Seen 1', (app, site) =>
      app
        .use(...(where === 'before' ? [compression(), site.middleware] : [site.middleware, compression()]))
        .use((_req, res) => Readable.from(Array(100).fill(chunk)).pipe(res.type('text'))),
    )
    const response = await it.ask('/')
    expect([response.headers.get('content-encoding'), seen(response)]).toEqual(['gzip', 1])
    expect((await response.arrayBuffer()).byteLength).toBe(100 * chunk.length)
  })

  it('sends each event of a stream as it is written', async () => {
    let write: ((event: string) => void) | undefined
    await using it = await start('encode gzip', (app, site) =>
      app.use(site.middleware, (_req, res) => {
        res.writeHead(200, { 'Content-Type': 'text/event-stream' }).flushHeaders()
        write = (event) => res.write(event)
      }),
    )
    const reader = (await it.ask('/')).body?.pipeThrough(new TextDecoderStream()).getReader()
    for (const event of ['data: 1\n\n', 'data: 2\n\n']) {
      ;(await until(() => write))(event)
      expect((await reader?.read())?.value).toBe(event)
    }
  })

  it("keeps the app's HEAD, 304, cookies and own errors when it wraps them", async () => {
    await using it = await start('header >X-Seen 1', (app, site) =>
      app
        .use(site.middleware)
        .get('/', (_req, res) => res.cookie('a', '1').cookie('b', '2').send('hello'))
        .get('/boom', () => JSON.parse('{')),
    )
    const { headers } = await it.ask('/', { method: 'HEAD' })
    expect([headers.get('content-length'), headers.getSetCookie().length]).toEqual(['5', 2])
    const conditional = { 'if-none-match': headers.get('etag') ?? '', 'cache-control': 'max-age=0' }
    expect((await it.ask('/', { headers: conditional })).status).toBe(304)
    expect([(await it.ask('/boom')).status, (await it.ask('/none')).status]).toEqual([500, 404])
  })

  it("never shows a Range of a template's source that the app serves", async () => {
    using folder = tempFolder({ 'a.html': '{{ add 1 2 }}{{/* secret */}}' })
    await using it = await start('templates', (app, site) => app.use(site.middleware, express.static(folder.path)))
    expect(await (await it.ask('/a.html', { headers: { range: 'bytes=18-23' } })).text()).not.toContain('secret')
  })

  it('does not let requests past its guards once it is closed', async () => {
    await using it = await start('respond 403', (app, site) =>
      app.use(site.middleware, (_req, res) => res.send('secret')),
    )
    await it.site.close()
    expect((await it.ask('/')).status).toBe(503)
  })
})
