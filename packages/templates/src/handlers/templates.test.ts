import http from 'node:http'
import { Readable } from 'node:stream'
import { brotliCompressSync, gzipSync } from 'node:zlib'
import { adapt, createSite, defineModule, register } from '@caddis/core'
import { defineFunction } from '@caddis/go-template'
import { exchangeOf } from '@caddis/templates'
import { ask, listen, routesOf, serve, tempFolder } from '@caddis/testing'
import 'caddis'
import * as v from 'valibot'
import { afterAll, describe, expect, it } from 'vitest'

const folder = tempFolder({
  'secret.txt': 'above the root',
  'www/sum.html': '{{add 1 2}} and the rest',
  'www/args.txt': '{{.Args}}',
  'www/self.txt': '{{include "self.txt"}}',
  'www/bad.txt': 'fine\n{{fail "no"}}',
  'www/loop.html': '{{httpInclude "/loop.html"}}',
  'www/lib.txt': '{{define "b"}}<b>{{.}}</b>{{end}}',
  'www/latin.txt': Buffer.from('caf\xe9 {{1}}', 'latin1'),
  'www/film.mp4': '0123456789',
  'www/box/b.md': '---\ntitle: Bee\n---\n*b*',
  'www/box/a.md': 'a',
})
afterAll(folder.remove)

const ERRORS = 'handle_errors {\nrespond "{err.message}"\n}'
const FILES = `root www\ntemplates\nhandle {\nfile_server\n}\n${ERRORS}`
const get = (config, url, init = {}) => ask(config, url, { baseDir: folder.path, ...init })

function render(template, url = '/page', init = {}) {
  folder.write('www/page.html', template)
  return get(`rewrite /page /page.html\n${FILES}`, url, init)
}

describe('a template', () => {
  it.each([
    ['{{.Req.Method}} {{.Req.URL}} {{.OriginalReq.URL.Path}} {{.Host}}', 'GET /page.html?a=1 /page localhost'],
    ['{{.Req.Header.Get "x-a"}} {{.Cookie "k"}} {{.Req.Cookies}} {{.Req.FormValue "a"}}', 'b v [k=v] 1'],
    ['{{.OriginalReq.URL.JoinPath "x"}}[{{.Req.URL.User}}]', '/page/x?a=1[]'],
    ['{{include "args.txt" 1 "b"}}{{.Args}}', '[1 b][]'],
    ['{{import "lib.txt"}}{{template "b" 1}}', '<b>1</b>'],
    ['{{httpInclude "/sum.html"}}', '3 and the rest'],
    ['{{listFiles "box"}} {{fileExists "box"}} {{fileExists "a\\x00"}}', '[a.md b.md] true false'],
    ['{{with fileStat "/box/a.md"}}{{.Name}} {{.Size}} {{.IsDir}} {{.Mode.IsRegular}}{{end}}', 'a.md 1 false true'],
    [
      '{{with readFile "box/b.md" | splitFrontMatter}}{{.Meta.title}}{{markdown .Body}}{{end}}',
      'Bee<p><em>b</em></p>\n',
    ],
    ['{{splitFrontMatter "x" | toJson}}{{markdown nil}}{{markdown 5}}', '{"body":"x"}<p>5</p>\n'],
    ['{{ph "http.request.uri.query.a"}}[{{ph "file.secret.txt"}}{{maybe "upper" "a"}}]', '1[]'],
    ['{{stripHTML "<a b=\\">\\">c</a>"}} {{humanize "size" "2048000"}} {{pathEscape "a/b"}}', 'c 2.0 MB a%2Fb'],
  ])('%s gives %j', async (template, text) => {
    const headers = { 'X-A': 'b', Cookie: 'k=v' }
    expect(await render(template, '/page?a=1', { headers })).toMatchObject({ status: 200, text })
  })

  it.each([
    ['{{include "bad.txt"}}', 'bad.txt:2: fail: no'],
    ['\n{{if}}', '/page.html:2:'],
    ['{{readFile "../secret.txt"}}', 'cannot read "../secret.txt": no such file or directory'],
    ['{{readFile "box"}}', 'it is not a file'],
    ['{{.constructor}}', 'no field or method .constructor'],
    ['{{.Req.__proto__}}', 'no field or method .__proto__'],
    ['{{.exchange}}', 'no field or method .exchange'],
    ['{{.Doc}}', 'no field or method .Doc'],
    ['{{httpError 99}}', 'not a final status'],
    ['{{include "self.txt"}}', 'depth limit of 100'],
    ['{{httpInclude "/loop.html"}}', '/loop.html answered 500'],
    ['{{range until 1000000000}}{{end}}', 'limit'],
    ['{{range 1000000000}}{{$_ := fileExists "a"}}{{end}}', 'steps'],
    ['{{range 1000000000}}{{markdown "a"}}{{end}}', 'steps'],
    ['{{range 40}}{{repeat 1000000 "a"}}{{end}}', 'size limit'],
    ['{{range 20}}{{repeat 1000000 "é"}}{{end}}', 'size limit of 32 MiB'],
  ])('%j fails with a 500 that says %j', async (template, message) => {
    const { status, text, headers } = await render(template)
    expect(status).toBe(500)
    expect(text).toContain(message)
    expect(text).not.toContain(folder.path)
    expect(headers).not.toHaveProperty('etag')
  })

  it('sets headers, and chooses an error', async () => {
    const answer = await render('{{.RespHeader.Set "x-why" "gone"}}{{httpError 410}}')
    expect(answer).toMatchObject({ status: 410, text: 'Gone', headers: { 'x-why': 'gone' } })
  })

  it.each([
    ['urlencoded', new URLSearchParams({ a: 'posted' })],
    ['multipart', new FormData()],
  ])('reads a %s form', async (_kind, body) => {
    body.set('a', 'posted')
    const config = 'templates\nrespond `{{.Req.FormValue "a"}} {{.Req.Form.a}} {{.Req.PostFormValue "b"}}.`'
    expect((await ask(config, '/?a=1&b=2', { method: 'POST', body })).text).toBe('posted [posted 1] .')
  })

  it('keeps bytes that are not UTF-8', async () => {
    await using server = await serve(FILES, { baseDir: folder.path })
    const bytes = await (await fetch(`${server.url}/latin.txt`)).arrayBuffer()
    expect(Buffer.from(bytes).toString('latin1')).toBe('café 1')
  })

  it('shows an edit on the next request, even one of the same size', async () => {
    await using site = await createSite(
      { directives: 'root www\ntemplates\nrespond `{{include "edited.txt"}}`' },
      { baseDir: folder.path },
    )
    for (const n of [1, 2, 3]) {
      folder.write('www/edited.txt', `{{${n}}}`)
      expect(await (await site.fetch(new Request('http://localhost/'))).text()).toBe(String(n))
    }
  })
})

describe('httpInclude', () => {
  it('comes from loopback, as in Caddy', async () => {
    const config =
      'templates\nrespond /who "{remote} {header.Caddy-Templates-Include}"\nrespond `{{httpInclude "/who"}}`'
    expect((await ask(config)).text).toBe('127.0.0.1:10000 1')
  })

  it('shares one budget with the pages that it asks for', async () => {
    const failing = 'templates\nrespond `{{httpInclude "/"}}`'
    expect((await ask(`${failing}\nhandle_errors {\n${failing}\n}`)).status).toBe(500)
  })
})

describe('HEAD and Range', () => {
  it('HEAD gives the headers of the GET', async () => {
    const { headers } = await get(FILES, '/sum.html')
    expect(headers['content-length']).toBe('14')
    expect(await get(FILES, '/sum.html', { method: 'HEAD' })).toEqual({ status: 200, headers, text: '' })
  })

  it.each(['bytes=0-4', 'bytes=0-1,3-4', 'bytes=900-'])('the range %s gives the whole page', async (range) => {
    expect(await get(FILES, '/sum.html', { headers: { range } })).toEqual(await get(FILES, '/sum.html'))
  })

  it.each([
    ['bytes=1-2', 206, '12'],
    ['bytes=0-1,3-4', 206, 'bytes 3-4/10'],
    ['bytes=900-', 416, ''],
  ])('the range %s of another file is served as usual', async (range, status, text) => {
    const answer = await get(FILES, '/film.mp4', { headers: { range } })
    expect(answer).toMatchObject({ status, text: expect.stringContaining(text) })
  })
})

describe('a proxied template', () => {
  async function proxied(answer, init) {
    const seen = []
    const server = http.createServer((req, res) => {
      seen.push(`${req.method} ${req.headers['accept-encoding']}`)
      answer(req, res.setHeader('Content-Type', 'text/html'))
    })
    await using backend = await listen(server)
    return { seen, ...(await ask(`templates\nreverse_proxy ${backend.address}\n${ERRORS}`, '/', init)) }
  }

  it.each([
    ['gzip', gzipSync],
    ['br', brotliCompressSync],
  ])('is decoded from %s', async (encoding, compress) => {
    const { text, headers } = await proxied(
      (_req, res) => res.setHeader('Content-Encoding', encoding).end(compress('{{add 1 1}}')),
      { headers: { 'Accept-Encoding': encoding } },
    )
    expect([text, headers['content-encoding']]).toEqual(['2', undefined])
  })

  it('is asked for again when it comes as zstd', async () => {
    const answer = (req, res) =>
      req.headers['accept-encoding'] === 'zstd' ? res.setHeader('Content-Encoding', 'zstd').end('?') : res.end('{{2}}')
    expect(await proxied(answer, { headers: { 'Accept-Encoding': 'zstd' } })).toMatchObject({
      text: '2',
      seen: ['GET zstd', 'GET identity'],
    })
  })

  it('has its length on HEAD', async () => {
    const { headers } = await proxied((_req, res) => res.end('{{repeat 50 "a"}}'), { method: 'HEAD' })
    expect(headers['content-length']).toBe('50')
  })

  const megabyte = Buffer.alloc(2 ** 20)

  it.each([
    ['streams', (_req, res) => Readable.from(Array(40).fill(megabyte)).pipe(res)],
    ['unpacks to', (_req, res) => res.setHeader('Content-Encoding', 'gzip').end(gzipSync(Buffer.alloc(2 ** 25 + 1)))],
  ])('is refused when it %s more than 32 MiB', async (_how, answer) => {
    expect(await proxied(answer, { headers: { 'Accept-Encoding': 'gzip' } })).toMatchObject({
      status: 500,
      text: 'the response to render passes the size limit of 32 MiB',
    })
  })

  it('is a 502 when it breaks off', async () => {
    expect((await proxied((_req, res) => res.write('half', () => res.destroy()))).status).toBe(502)
  })
})

it('renders what a host app answers, and asks it only once', async () => {
  await using site = await createSite({ directives: 'templates' })
  let calls = 0
  const app = (res) => res.setHeader('Content-Type', 'text/html').end(`{{${++calls}}}`)
  await using server = await listen(http.createServer((req, res) => site.middleware(req, res, () => app(res))))
  expect((await fetch(server.url, { method: 'HEAD' })).status).toBe(200)
  expect(await (await fetch(server.url)).text()).toBe('2')
})

it('lends its functions to the template of a folder listing', async () => {
  folder.write('listing.html', '{{range .Items}}{{.Name}} {{end}}{{.Host}} {{readFile "box/a.md" | markdown}}')
  const { text } = await get('root www\nfile_server {\nbrowse listing.html\n}', '/box/')
  expect(text).toBe('a.md b.md localhost <p>a</p>\n')
})

describe('the directive', () => {
  register(
    defineModule({
      id: 'http.handlers.templates.functions.greet',
      schema: v.strictObject({ word: v.string() }),
      fromCaddyfile: (line) => ({ word: line.one() }),
      provision: ({ word }) => ({
        greet: defineFunction('string', async function (name) {
          return `${word} ${name} at ${exchangeOf(this).request.path}`
        }),
      }),
    }),
  )

  it("gives Caddy's JSON", async () => {
    const handler = { handler: 'templates', mime_types: ['c'], delimiters: ['<', '>'], file_root: 'x' }
    expect(
      await routesOf('templates /a {\nmime a b\nmime c\nbetween < >\nroot x\nextensions {\ngreet hi\n}\n}'),
    ).toEqual([{ match: [{ path: ['/a'] }], handle: [{ ...handler, match: { greet: { word: 'hi' } } }] }])
  })

  it("gives a plugin's functions only to the handlers that name it", async () => {
    const respond = 'respond `{{greet "a"}}, {{maybe "greet" "b"}}`'
    const plugged = (word) => ask(`templates {\nextensions {\ngreet ${word}\n}\n}\n${respond}`)
    expect((await plugged('hi')).text).toBe('hi a at /, hi b at /')
    expect((await plugged('ho')).text).toBe('ho a at /, ho b at /')
    expect((await ask(`templates\n${respond}`)).status).toBe(500)
  })

  it('uses its own types, delimiters and root', async () => {
    const config = 'templates {\nmime text/css\nbetween [[ ]]\nroot www/box\n}\nrespond `{{a}} [[readFile "a.md"]]`'
    expect((await get(`header Content-Type text/css\n${config}`)).text).toBe('{{a}} a')
    expect((await get(config)).text).toContain('[[readFile')
  })

  it('warns of a word that it does not know', async () => {
    const { warnings } = await adapt({ directives: 'templates {\nlayuot a\n}' })
    expect(warnings.map(({ message }) => message)).toEqual([expect.stringMatching(/"layuot".*Did you mean "layout"/)])
  })
})
