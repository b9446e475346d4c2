import '@caddis/caddyfile'
import '@caddis/headers'
import '@caddis/logging'
import '@caddis/matchers'
import '@caddis/respond'
import '@caddis/rewrite'
import { readFileSync } from 'node:fs'
import path from 'node:path'
import { Readable } from 'node:stream'
import type { Config, Handler, Source } from '@caddis/core'
import { ask, tempFolder } from '@caddis/testing'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'

async function textOf(source: string | Source, url = '/', init: RequestInit = {}): Promise<string> {
  using folder = tempFolder({ 'a.log': '' })
  await ask(source, url, { ...init, baseDir: folder.path, now: () => Date.parse('2026-03-02T10:04:05.120Z') })
  return readFileSync(path.join(folder.path, 'a.log'), 'utf8')
}

const entriesOf = async (...args: Parameters<typeof textOf>) =>
  (await textOf(...args)).match(/.+/g)?.map((line) => JSON.parse(line)) ?? []

const log = (inside = '') => `log {\noutput file a.log\n${inside}\n}\n`

const withLogs = (logs: object, handle: Handler[] | object[] = [], main: object = {}): Source => ({
  config: {
    logging: { logs: { default: { writer: { output: 'file', filename: 'a.log' }, ...main } } },
    apps: { http: { servers: { a: { logs, routes: [{ handle }] } } } },
  } as Config,
})

describe('access logs', () => {
  it("hold Caddy's fields in order, for the request as it arrived", async () => {
    const site = `${log()}rewrite /new\nrequest_header X-Added 1\nheader Set-Cookie a=b\nrespond "{http.request.body}!" 201`
    const headers = { 'x-api-key': 'one', cookie: 'a=b', authorization: 'Bearer x' }
    const [entry] = await entriesOf(site, '/old?x=1', { method: 'POST', body: 'four', headers })
    expect(Object.keys(entry).join(' ')).toBe(
      'level ts logger msg request bytes_read user_id duration size status resp_headers',
    )
    expect(entry).toMatchObject({
      level: 'info',
      ts: 1772445845.12,
      logger: 'http.log.access.log0',
      msg: 'handled request',
      request: {
        method: 'POST',
        uri: '/old?x=1',
        headers: { 'X-Api-Key': ['one'], Cookie: ['REDACTED'], Authorization: ['REDACTED'] },
      },
      bytes_read: 4,
      size: 5,
      status: 201,
      resp_headers: { 'Set-Cookie': ['REDACTED'] },
    })
    expect(entry.request.headers).not.toHaveProperty('X-Added')
  })

  it.each([
    ['', 'info', 'NOP', 0],
    ['error 404', 'info', 'handled request', 404],
    ['respond 503', 'error', 'handled request', 503],
  ])('log "%s" at %s as %s', async (directive, level, msg, status) => {
    expect(await entriesOf(log() + directive)).toMatchObject([{ level, msg, status }])
  })

  it('show credentials when told to', async () => {
    const [entry] = await entriesOf(withLogs({ should_log_credentials: true }), '/', { headers: { cookie: 'a=b' } })
    expect(entry.request.headers.Cookie).toEqual(['a=b'])
  })

  it('keep any header name and value on one line', async () => {
    const setting =
      (name: string, value: string): Handler =>
      () =>
      (exchange) => {
        exchange.responseHeaders.set(name, value)
        return { status: 204 }
      }
    const names = fc.constantFrom('__proto__', 'constructor', '_a', 'x-a')
    await fc.assert(
      fc.asyncProperty(names, fc.stringMatching(/^[!-~]{1,20}$/), async (name, value) => {
        const [entry, ...others] = await entriesOf(withLogs({}, [setting(name, value)]))
        const found = Object.entries(entry.resp_headers).find(([key]) => key.toLowerCase() === name)
        expect([found?.[1], others]).toEqual([[value], []])
      }),
      { seed: 1, numRuns: 20 },
    )
  })

  it.each([
    ['a.test:8080', ['.one', '.two']],
    ['x.b.test', ['.wild']],
    ['quiet.b.test', []],
    ['other.test', ['']],
  ])('send %s to the loggers %j', async (host, names) => {
    const logs = { logger_names: { 'a.test': ['one', 'two'], '*.b.test': 'wild' }, skip_hosts: ['quiet.b.test'] }
    const entries = await entriesOf(withLogs(logs), `http://${host}/`)
    expect(entries.map(({ logger }) => logger)).toEqual(names.map((name) => `http.log.access${name}`))
  })

  it('can leave out unmapped hosts', async () => {
    const source = withLogs({ logger_names: { '*.b.test': 'wild' }, skip_unmapped_hosts: true })
    expect(await entriesOf(source, 'http://other.test/')).toEqual([])
    expect(await entriesOf(source, 'http://x.b.test/')).toHaveLength(1)
  })

  it('follow log_skip and log_name', async () => {
    expect(await entriesOf(`${log()}log_skip /health`, '/health')).toEqual([])
    const site = 'log x {\noutput file a.log\nno_hostname\n}\nlog_name /x x'
    expect(await entriesOf(site, '/x')).toMatchObject([{ logger: 'http.log.access.x' }])
  })

  it('come after an entry for an error, under the same name', async () => {
    const source = withLogs({ default_logger_name: 'x' }, [{ handler: 'error', error: 'oh', status_code: 500 }])
    expect(await entriesOf(source)).toMatchObject([
      { level: 'error', logger: 'http.log.error.x', msg: 'oh', status: 500, err_id: expect.any(String) },
      { logger: 'http.log.access.x' },
    ])
  })

  it.each([
    [{ include: ['http.log'] }, 1],
    [{ include: ['http.lo'] }, 0],
    [{ exclude: ['http'] }, 0],
    [{ exclude: ['*'] }, 0],
    [{ include: ['http.log.access'], exclude: ['http'] }, 1],
    [{ include: ['http'], exclude: ['http.log'] }, 0],
    [{ level: 'Warn' }, 0],
  ])('pass a log with %j %i times', async (main, count) => {
    expect(await entriesOf(withLogs({}, [], main))).toHaveLength(count)
  })
})

describe('log_append', () => {
  it('adds placeholders, variables and text, early or late, also when the request fails', async () => {
    const fields = ['<before {path}', 'after {path}', 'var n', 'text "a {path}"', 'unknown {nope}']
    const site = `${log()}vars n 12\n${fields.map((each) => `log_append ${each}\n`).join('')}rewrite /new\nerror 404`
    expect(await entriesOf(site, '/old')).toMatchObject([
      { before: '/old', after: '/new', var: 12, text: 'a {http.request.uri.path}', unknown: null },
    ])
  })

  it('adds both bodies, and still sends a streamed one', async () => {
    const handle = [
      { handler: 'log_append', key: 'in', value: '{http.request.body}' },
      { handler: 'log_append', key: 'out', value: '{http.response.body_base64}' },
      () => () => ({ status: 200, body: Readable.from(['a', 'b']) }),
    ]
    const entries = await entriesOf(withLogs({}, handle), '/', { method: 'POST', body: 'hi' })
    expect(entries).toMatchObject([{ in: 'hi', out: 'YWI=', size: 2 }])
  })
})

describe('encoders', () => {
  const bare = 'request delete\nresp_headers delete\nduration delete\nbytes_read delete\nuser_id delete\nsize delete'
  const lineOf = (wrap: string) => textOf(`${log(`format filter {\n${bare}\nwrap ${wrap}\n}`)}respond 204`)

  it.each([
    [
      'console',
      '2026/03/02 10:04:05.120\t\x1b[34mINFO\x1b[0m\thttp.log.access.log0\thandled request\t{"status": 204}\n',
    ],
    [
      'console {\ntime_format common_log\nlevel_format lower\nname_key ""\nline_ending |\n}',
      '02/Mar/2026:10:04:05 +0000\tinfo\thandled request\t{"status": 204}|',
    ],
    [
      'json {\ntime_format rfc3339_nano\nlevel_key ""\nname_key ""\nmessage_key m\n}',
      '{"ts":"2026-03-02T10:04:05.12Z","m":"handled request","status":204}\n',
    ],
    [
      'json {\ntime_format unix_nano\nlevel_format upper\nname_key ""\nmessage_key ""\n}',
      '{"level":"INFO","ts":1772445845120000000,"status":204}\n',
    ],
  ])('write %j', async (wrap, expected) => {
    expect(await lineOf(wrap)).toBe(expected)
  })

  it('write durations in their format', async () => {
    const [plain] = await entriesOf(log('format json {\nduration_format weeks\nlevel_format LOUD\n}'))
    expect(plain).toMatchObject({ level: 'info', duration: expect.any(Number) })
    const [entry] = await entriesOf(log('format json {\nduration_format string\n}'))
    expect(entry.duration).toMatch(/^[\d.]+[µm]?s$/)
  })

  it('append fields', async () => {
    const [entry] = await entriesOf(log('format append {\nn 1\nfields {\nyear y{time.now.year}\n}\n}'))
    expect(entry).toMatchObject({ n: 1, year: 'y2026' })
  })

  it.each([
    ['hash', 'localhost', ['49960de5']],
    ['replace x', 'a', 'x'],
    ['delete', 'a', undefined],
    ['regexp (a+) <$1>', 'baab', ['b<aa>b']],
    ['regexp a b\nrequest>headers>X regexp b c', 'ab', ['cc']],
    ['ip_mask 16 32', '10.2.3.4:80,2001:db8:1::9, unknown', ['10.2.0.0:80, 2001:db8::, unknown']],
    ['ip_mask 16', '::ffff:10.2.3.4, ::1', ['10.2.0.0, <nil>']],
    ['query {\ndelete t\nhash h\nreplace e x\nreplace no x\n}', '/a?t=1&h=localhost&e=a+b', ['/a?e=x&h=49960de5']],
    ['query {\ndelete t\n}', '/a?t=1', ['/a']],
    ['cookie {\ndelete a\nreplace b X\nhash c\n}', 'a=1; b=2; c=localhost; d="4"', ['b=X; c=49960de5; d="4"']],
  ])('filter with %j', async (filter, value, expected) => {
    const [entry] = await entriesOf(log(`format filter {\nrequest>headers>X ${filter}\n}`), '/', {
      headers: { x: value },
    })
    expect(entry.request.headers.X).toEqual(expected)
  })

  it('filter inside a renamed field, and leave the entry as it was for other logs', async () => {
    const filter = 'format filter {\nrequest rename r\nrequest>uri delete\n}'
    const caddyfile = `{\nlog a {\noutput file a.log\n${filter}\n}\nlog b {\noutput file a.log\n}\nlog {\noutput discard\n}\n}\n:80 {\nlog\n}`
    const [{ r: filtered }, { request: plain }] = await entriesOf({ caddyfile })
    expect([plain.uri, filtered.uri, filtered.method]).toEqual(['/', undefined, 'GET'])
  })

  it.each([
    ['format journald', /journald encoder is not supported/],
    ['level loud', /"loud" is not one of the levels/],
    ['format filter {\na regexp ( x\n}', /not a regular expression/],
    ['output file {http.request.host}.log', /does not give a file name/],
    ['output net localhost', /needs exactly one port/],
  ])('refuse %j', async (inside, message) => {
    await expect(textOf(log(inside))).rejects.toThrow(message)
  })
})
