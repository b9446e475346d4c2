import { randomBytes } from 'node:crypto'
import { readdirSync, readlinkSync, renameSync, truncateSync, utimesSync } from 'node:fs'
import { createSite } from '@caddis/core'
import '@caddis/file-server'
import '@caddis/handle'
import '@caddis/matchers'
import '@caddis/respond'
import '@caddis/vars'
import { ask, rawRequest, run, serve, tempFolder, until } from '@caddis/testing'
import { afterAll, afterEach, describe, expect, it, vi } from 'vitest'

const MODIFIED = new Date('2024-01-02T03:04:05Z')
const ETAG = '"cy3vy63hrojka"'
const BIG = randomBytes(1_300_000)

const folder = tempFolder({
  'secret.txt': 'outside',
  'www/a.txt': '0123456789',
  'www/a.txt.gz': 'gzipped',
  'www/a.txt.br': 'brotli',
  'www/a.txt.etag': '"stored"\n',
  'www/big.bin': BIG,
  'www/post.md': '# Post',
  'www/plain': 'no extension',
  'www/.env': 'A=1',
  'www/old(1).bak': 'old',
  'www/docs/index.html': 'docs',
  'www/why?/index.html': 'why',
  'www/empty/': '',
  'www/404.html': 'lost',
})
utimesSync(`${folder.path}/www/a.txt`, MODIFIED, MODIFIED)
afterAll(folder.remove)
afterEach(() => vi.useRealTimers())

const options = { baseDir: folder.path }
const server = (block = '') => `root * www\nfile_server {\n${block}\n}`
const get = (url: string, headers: Record<string, string> = {}, block = '') =>
  ask(server(block), url, { ...options, headers })

/** Only files that have not changed for a while are cached. */
const letFilesSettle = () => vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + 60_000 })

describe('finding the file', () => {
  it.each([
    ['/a.txt', 200, 'text/plain; charset=utf-8'],
    ['/post.md', 200, 'text/markdown; charset=utf-8'],
    ['/plain', 200, undefined],
    ['/docs/', 200, 'text/html; charset=utf-8'],
    ['/empty/', 404, undefined],
    ['/absent', 404, undefined],
    ['/a.txt/below', 400, undefined],
    ['/a.txt%00', 400, undefined],
  ])('%s is a %i of type %s', async (url, status, type) => {
    const answer = await get(url)
    expect([answer.status, answer.headers['content-type']]).toEqual([status, type])
  })

  it.each([
    ['/docs?a=1', '/docs/?a=1'],
    ['/a.txt/', '/a.txt'],
    ['//docs', '/docs/'],
    ['/why%3F', '/why%3F/'],
  ])('%s redirects to %s', async (url, location) => {
    expect(await get(url)).toMatchObject({ status: 308, headers: { location } })
  })

  it('never redirects to another host', async () => {
    const answer = await ask(`rewrite * /docs\n${server()}`, '/%5Cother.test/docs', options)
    expect(answer.headers.location).toBe('/%5Cother.test/docs/')
  })

  it.each(['/../secret.txt', '/%2e%2e/secret.txt', '/docs/..%2f..%2fsecret.txt', '/..%5csecret.txt'])(
    '%s stays in the root',
    async (target) => {
      await using site = await serve(server(), options)
      const answer = await rawRequest(site.port, `GET ${target} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n`)
      expect(answer).toMatch(/^HTTP\/1.1 404/)
    },
  )

  it('refuses a root that the request makes climb', async () => {
    const config = 'file_server {\nroot www/{query.site}\n}'
    expect((await ask(config, '/index.html?site=docs', options)).text).toBe('docs')
    expect((await ask(config, '/secret.txt?site=..', options)).status).toBe(404)
    await using site = await serve('root * www/{host}\nfile_server', options)
    const answer = await rawRequest(site.port, 'GET /secret.txt HTTP/1.1\r\nHost: ..\r\nConnection: close\r\n\r\n')
    expect(answer).toMatch(/^HTTP\/1.1 40[04]/)
  })

  it.each([
    ['.*', '/.env', 404],
    ['*(1).bak', '/old(1).bak', 404],
    ['docs', '/docs/index.html', 404],
    ['./www/docs', '/docs/', 404],
    ['www/*.txt', '/a.txt', 404],
    ['/a.txt', '/a.txt', 200],
    ['{query.name}', '/a.txt?name=a.txt', 404],
    ['{query.name}', '/a.txt?name=*', 200],
  ])('hide %s answers %s with %i', async (entry, url, status) => {
    expect((await get(url, {}, `hide ${entry}`)).status).toBe(status)
  })

  it('hides the Caddyfile and what it imports', async () => {
    using site = tempFolder({ Caddyfile: ':80 {\nroot * .\nimport part\n}', part: 'file_server', other: 'public' })
    const status = async (url: string) =>
      (await ask({ file: `${site.path}/Caddyfile` }, url, { baseDir: site.path })).status
    expect([await status('/Caddyfile'), await status('/part'), await status('/other')]).toEqual([404, 404, 200])
  })

  it.skipIf(process.platform === 'win32')('treats a named pipe as absent', async () => {
    expect((await run('mkfifo', [`${folder.path}/www/pipe`])).code).toBe(0)
    expect((await get('/pipe')).status).toBe(404)
  })

  it('passes on what it does not have', async () => {
    const answer = await ask('route {\nfile_server {\npass_thru\n}\nrespond next\n}', '/absent', options)
    expect(answer.text).toBe('next')
  })

  it('refuses another file system by name', async () => {
    await expect(get('/', {}, 'fs s3')).rejects.toThrow('the file system "s3" is not supported')
  })
})

describe('the answer', () => {
  it.each<[Record<string, string>, number]>([
    [{ 'If-None-Match': `"other", W/${ETAG}` }, 304],
    [{ 'If-None-Match': '"other"', 'If-Modified-Since': MODIFIED.toUTCString() }, 200],
    [{ 'If-Modified-Since': MODIFIED.toUTCString() }, 304],
    [{ 'If-Modified-Since': 'Tuesday, 02-Jan-24 03:04:05 GMT' }, 304],
    [{ 'If-Modified-Since': 'Tue Jan  2 03:04:05 2024' }, 304],
    [{ 'If-Modified-Since': '2030-01-01' }, 200],
    [{ 'If-Match': ETAG }, 200],
    [{ 'If-Match': `W/${ETAG}` }, 412],
    [{ 'If-Unmodified-Since': 'Mon, 01 Jan 2024 00:00:00 GMT' }, 412],
    [{ Range: 'bytes=0-1', 'If-Range': ETAG }, 206],
    [{ Range: 'bytes=0-1', 'If-Range': '"stale"' }, 200],
    [{ Range: 'bytes=0-8,1-9' }, 200],
    [{ Range: 'bytes=10-' }, 416],
    [{ Range: 'bytes=5-2' }, 416],
  ])('to %j is %i', async (headers, status) => {
    expect(await get('/a.txt', headers)).toMatchObject({ status, headers: { etag: ETAG } })
  })

  it('to several ranges is multipart', async () => {
    const { headers, text } = await get('/a.txt', { Range: 'bytes=-2,1-2' })
    const boundary = headers['content-type']?.split('boundary=')[1]
    const part = (range: string, body: string) =>
      `--${boundary}\r\nContent-Range: bytes ${range}/10\r\nContent-Type: text/plain; charset=utf-8\r\n\r\n${body}\r\n`
    expect(text).toBe(`${part('8-9', '89')}${part('1-2', '12')}--${boundary}--\r\n`)
  })

  it.each([
    ['gzip, br', 'br', 'brotli'],
    ['gzip, br;q=0.5', 'gzip', 'gzipped'],
    ['zstd', undefined, '0123456789'],
  ])('for a client that accepts %s is the %s sidecar', async (accept, encoding, text) => {
    const answer = await get('/a.txt', { 'Accept-Encoding': accept }, 'precompressed')
    expect([answer.headers['content-encoding'], answer.text]).toEqual([encoding, text])
  })

  it('takes its ETag from a sidecar', async () => {
    expect((await get('/a.txt', {}, 'etag_file_extensions .sum .etag')).headers.etag).toBe('"stored"')
  })

  it('has no validators when the time of the file says nothing', async () => {
    utimesSync(folder.write('www/nix.txt', 'built'), 1, 1)
    const { headers, text } = await get('/nix.txt', { 'If-Modified-Since': MODIFIED.toUTCString() })
    expect([text, headers.etag, headers['last-modified']]).toEqual(['built', undefined, undefined])
  })

  it('is 405 for a POST, except as an error page, which keeps the status', async () => {
    const post = { ...options, method: 'POST' }
    expect(await ask(server(), '/a.txt', post)).toMatchObject({ status: 405, headers: { allow: 'GET, HEAD' } })
    const config = `${server()}\nhandle_errors {\nrewrite * /404.html\nfile_server\n}`
    expect(await ask(config, '/absent', post)).toMatchObject({ status: 404, text: 'lost' })
  })

  it('has the status that the config gives', async () => {
    expect((await get('/a.txt?code=503', {}, 'status {query.code}')).status).toBe(503)
    expect((await get('/a.txt?code=soon', {}, 'status {query.code}')).status).toBe(500)
  })
})

describe('the cache', () => {
  it('shows every edit of the same size at once', async () => {
    await using site = await createSite({ directives: server() }, options)
    for (let i = 100; i < 300; i++) {
      folder.write('www/busy.txt', String(i))
      expect(await (await site.fetch(new Request('http://localhost/busy.txt'))).text()).toBe(String(i))
    }
  })

  it('drops a cached file that is replaced by one of the same size and time', async () => {
    const file = folder.write('www/deployed.txt', 'one')
    const next = folder.write('next.txt', 'two')
    for (const each of [file, next]) utimesSync(each, MODIFIED, MODIFIED)
    letFilesSettle()
    expect((await get('/deployed.txt')).text).toBe('one')
    renameSync(next, file)
    expect((await get('/deployed.txt')).text).toBe('two')
  })

  it('gives the same bytes of a large file from the disk and from memory', async () => {
    letFilesSettle()
    await using site = await serve(server(), options)
    const read = async (headers = {}) =>
      Buffer.from(await (await fetch(`${site.url}/big.bin`, { headers })).arrayBuffer())
    for (let round = 0; round < 2; round++) {
      expect((await read({ Range: 'bytes=262000-800000' })).equals(BIG.subarray(262_000, 800_001))).toBe(true)
      expect((await read({ Range: 'bytes=-100,5-99' })).includes(BIG.subarray(-100))).toBe(true)
      expect((await read()).equals(BIG)).toBe(true)
    }
  })
})

describe('a long download', () => {
  const download = async (name: string) => {
    const file = folder.write(`www/${name}`, '')
    truncateSync(file, 200_000_000)
    const site = await serve(server(), options)
    return { file, site, response: await fetch(`${site.url}/${name}`) }
  }

  it('breaks when the file shrinks', async () => {
    const { file, site, response } = await download('shrinks.bin')
    await using _ = site
    truncateSync(file, 10)
    await expect(response.arrayBuffer()).rejects.toThrow()
  })

  it.runIf(process.platform === 'linux')('closes the file when the client leaves', async () => {
    const { file, site, response } = await download('left.bin')
    await using _ = site
    const isOpen = () =>
      readdirSync('/proc/self/fd').some((fd) => {
        try {
          return readlinkSync(`/proc/self/fd/${fd}`) === file
        } catch {
          return false
        }
      })
    expect(isOpen()).toBe(true)
    await response.body?.cancel()
    await until(() => !isOpen())
  })
})
