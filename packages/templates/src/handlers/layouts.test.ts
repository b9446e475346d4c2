import http from 'node:http'
import { ask, listen, routesOf, tempFolder } from '@caddis/testing'
import 'caddis'
import { afterAll, describe, expect, it } from 'vitest'

const POST = '---\ntitle: Café\n---\n# Hé\n\n```js\nlet a\n```\n\nend\n'
const utf16 = Buffer.from(`\ufeff${POST}`, 'utf16le')

const folder = tempFolder({
  'doc.html': '{{.Doc.title}}|{{.Doc.body}}|{{toJson .Data}}',
  'other.html': '\ufeffother {{.Doc.title}} {{.Styles}}',
  'list.html':
    '{{range .Files "/posts"}}{{$.StripExt .}} {{end}}{{.Files}}{{.Include "part.txt" 1}}{{.Markdown "t.md"}}',
  'broken.html': '\n{{.Nope}}',
  'www/part.txt': '{{.Doc.title}}{{.Args}}',
  'www/t.md': '---\ntitle: <T>\n---\n{{add 1 1}}',
  'www/page.html': '{{add 1 1}}',
  'www/outer.html': '{{httpInclude "/t.md"}}',
  'www/index.md': '# Home',
  'www/404.md': '# Lost',
  'www/named.md': '---\ntemplate: wide\n---\n# N',
  'www/escape.md': '---\ntemplate: ../doc.html\n---',
  'www/posts/a.md': 'no heading',
  'www/posts/b.v2.md': 'text\n\n## The *first*\n# Second',
  'www/saved/plain.md': POST,
  'www/saved/bom.md': `\ufeff${POST}`,
  'www/saved/crlf.md': POST.replaceAll('\n', '\r\n'),
  'www/saved/le.md': utf16,
  'www/saved/be.md': Buffer.from(utf16).swap16(),
  'www/saved/unended.md': POST.trimEnd(),
})

// It answers with what its query says, and has one file.
const backend = await listen(
  http.createServer((req, res) => {
    const { pathname, searchParams } = new URL(req.url, 'http://backend')
    const { status = 200, type = 'text/plain', body } = Object.fromEntries(searchParams)
    if (pathname === '/remote.md') res.end('# Remote')
    else if (body === undefined) res.writeHead(404).end(`no ${pathname}`)
    else res.writeHead(Number(status), { 'Content-Type': type, Etag: '"a"' }).end(Buffer.from(body, 'latin1'))
  }),
)
afterAll(() => backend.close().then(folder.remove))

const get = (config, url, init) => ask(`root www\n${config}`, url, { baseDir: folder.path, ...init })
const local = (config, url, init) => get(`${config}\nfile_server`, url, init)
const proxied = (config, path, query) =>
  get(`${config}\nreverse_proxy ${backend.address}`, `${path}?${new URLSearchParams(query)}`)

const LAYOUT = 'templates {\nlayout doc.html\n}'
const MARKDOWN = 'markdown {\ntemplate doc.html\n}'
const CLEAN = 'markdown {\next .md\ntemplate doc.html\n}'
const ERRORS = 'handle_errors {\nrespond "{err.message}"\n}'

describe('templates with a layout', () => {
  it.each([
    ['application/json', '{"title":"{{1}}"}', '{{1}}||{"title":"{{1}}"}'],
    ['application/ld+json', '{"title":1,"body":"b"}', '1|b|{"body":"b","title":1}'],
    ['application/json', '[1]', '<no value>|[1]|[1]'],
    ['text/html', '+++\ntitle = "a"\n+++<p>{{1}}', 'a|<p>{{1}}|null'],
    ['text/markdown', '{\n"title": "a"\n}*b*', 'a|*b*|null'],
    ['text/plain; charset=iso-8859-1', 'café', '<no value>|café|null'],
  ])('renders %s %j', async (type, body, text) => {
    const answer = await proxied(LAYOUT, '/', { type, body, status: 201 })
    expect(answer).toMatchObject({ status: 201, text, headers: { 'content-type': 'text/html; charset=utf-8' } })
    expect(answer.headers).not.toHaveProperty('etag')
  })

  it.each([{ status: 404 }, { type: 'image/png' }])('leaves alone an answer with %j', async (query) => {
    expect((await proxied(LAYOUT, '/', { body: 'as is', ...query })).text).toBe('as is')
  })

  it.each([
    [LAYOUT, '{', 'the response is not valid JSON'],
    ['templates {\nlayout broken.html\n}', '1', 'broken.html:2:'],
    ['templates {\nlayout absent.html\n}', '1', 'cannot read "absent.html"'],
  ])('%j around %j gives a 500', async (config, body, message) => {
    expect(await proxied(`${config}\n${ERRORS}`, '/', { type: 'application/json', body })).toMatchObject({
      status: 500,
      text: expect.stringContaining(message),
      headers: { 'content-type': 'text/plain; charset=utf-8' },
    })
  })
})

describe('markdown', () => {
  it.each([
    ['/t.md', '<T>'],
    ['/posts/b.v2.md', 'The first'],
    ['/posts/a.md', 'a'],
  ])('gives %s the title %s', async (url, title) => {
    expect((await local(MARKDOWN, url)).text.split('|')[0]).toBe(title)
  })

  it('has a built-in layout that escapes what it inserts', async () => {
    const { text } = await local('markdown / {\ncss /a.css?a&b /b.css\njs `/"c.js`\n}', '/t.md')
    expect(text).toContain('<title>&lt;T&gt;</title>')
    expect(text).toContain('href="/a.css?a&amp;b">\n<link rel="stylesheet" href="/b.css">\n<script src="/&#34;c.js"')
    expect(text).toContain('<main>\n<p>{{add 1 1}}</p>\n</main>')
  })

  it.each(['bom', 'crlf', 'le', 'be', 'unended'])('gives the same page for a file saved as %s', async (form) => {
    const { text } = await local('markdown', '/saved/plain.md')
    expect(text).toContain('<title>Café</title>')
    expect((await local('markdown', `/saved/${form}.md`)).text).toBe(text)
  })

  it.each([
    ['/a', { type: 'text/markdown' }, 'a|<p>x</p>\n|null'],
    ['/a.md', { type: 'application/octet-stream' }, 'a|<p>x</p>\n|null'],
    ['/a.md', { type: 'text/html' }, 'x'],
    ['/a.md', { status: 404 }, 'x'],
    ['/a', {}, 'x'],
  ])('answers a proxied %s of %j with %j', async (path, query, text) => {
    expect((await proxied(MARKDOWN, path, { body: 'x', ...query })).text).toBe(text)
  })

  it('picks a layout by name, and never by path', async () => {
    const config = `markdown {\ncss /a.css\ntemplate wide other.html\n}\n${ERRORS}`
    expect((await local(config, '/named.md')).text).toBe('other N [/a.css]')
    expect(await local(config, '/escape.md')).toMatchObject({ status: 500, text: expect.stringMatching(/only wide$/) })
  })

  it("gives layouts Caddy 1's methods", async () => {
    const { text } = await local('markdown {\ntemplate list.html\n}', '/posts/a.md')
    expect(text).toBe('a b.v2 [a.md b.v2.md]a[1]<p>{{add 1 1}}</p>\n')
  })

  it('lets the most specific directive render', async () => {
    const config = `${MARKDOWN}\nmarkdown /posts {\ntemplate other.html\n}`
    expect((await local(config, '/posts/a.md')).text).toBe('other a []')
    expect((await local(config, '/t.md')).text).toMatch(/^<T>\|/)
  })

  it('renders an error page with its status', async () => {
    const config = `handle_errors {\nrewrite /404.md\n${MARKDOWN}\nfile_server\n}`
    expect(await local(config, '/absent')).toMatchObject({ status: 404, text: expect.stringMatching(/^Lost\|/) })
  })

  it('gives the headers of the page for HEAD, and all of it for a range', async () => {
    const page = await local(CLEAN, '/t')
    expect(await local(CLEAN, '/t', { method: 'HEAD' })).toEqual({ ...page, text: '' })
    expect(await local(CLEAN, '/t', { headers: { Range: 'bytes=2-3' } })).toEqual(page)
  })

  it('reads a bare path as a prefix', async () => {
    expect(await routesOf('markdown /blog {\next md .txt\ntemplate a b\n}')).toMatchObject([
      { match: [{ path: ['/blog*'] }], handle: [{ extensions: ['.md', '.txt'], templates: { a: 'b' } }] },
    ])
  })

  it.each([
    ['markdown {\ntemplate a\ntemplate b\n}', 'already has a template'],
    ['markdown {\nstyle a\n}', 'unknown subdirective "style"'],
    ['markdown blog', 'takes no arguments'],
  ])('refuses %j', (config, message) => expect(routesOf(config)).rejects.toThrow(message))
})

describe('clean URLs', () => {
  it.each([
    ['/posts/b.v2', 200, 'The first'],
    ['/', 200, 'Home'],
    ['/page.html', 200, '{{add 1 1}}'],
    ['/posts/absent', 404, ''],
  ])('%s is a %d', async (url, status, title) => {
    const answer = await local(CLEAN, url)
    expect([answer.status, answer.text.split('|')[0]]).toEqual([status, title])
  })

  it('find a source behind a root further in', async () => {
    expect((await get(`${CLEAN}\nhandle {\nroot www/posts\nfile_server\n}`, '/a')).text).toMatch(/^a\|/)
  })

  it("find a backend's source, and otherwise keep its first 404", async () => {
    expect((await proxied(CLEAN, '/remote')).text).toMatch(/^Remote\|/)
    expect(await proxied(CLEAN, '/absent')).toMatchObject({ status: 404, text: 'no /absent' })
  })
})

describe('a source is never run as a template', () => {
  it.each([
    ['side by side', `templates\n${MARKDOWN}\nfile_server`, '/t.md'],
    ['with markdown first', `route {\n${MARKDOWN}\ntemplates\nfile_server\n}`, '/t.md'],
    ['with encode between', `route {\ntemplates\nencode gzip\n${MARKDOWN}\nfile_server\n}`, '/t.md'],
    ['through httpInclude', `templates\n${MARKDOWN}\nfile_server`, '/outer.html'],
    ['by a layout further in', `templates\nhandle {\n${LAYOUT}\nfile_server\n}`, '/page.html'],
    ['by a layout further out', `${LAYOUT}\nhandle {\ntemplates\nfile_server\n}`, '/page.html'],
  ])('%s', async (_how, config, url) => {
    expect(await get(config, url)).toMatchObject({ status: 200, text: expect.stringContaining('{{add 1 1}}') })
  })

  it('while the templates of the same site still are', async () => {
    expect((await local('templates\nmarkdown', '/page.html')).text).toBe('2')
  })
})
