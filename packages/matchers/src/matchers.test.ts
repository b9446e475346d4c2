import '@caddis/handle'
import '@caddis/matchers'
import '@caddis/respond'
import '@caddis/vars'
import { createSite } from '@caddis/core'
import { ask, rawRequest, routesOf, serve } from '@caddis/testing'
import { afterEach, expect, it, vi } from 'vitest'

const siteOf = (matcher: string) => `vars mode dark\n@m ${matcher}\nrespond @m yes\nrespond no`
const matches = async (matcher: string, url: string, init?: RequestInit) =>
  (await ask(siteOf(matcher), url, init)).text === 'yes'

afterEach(() => vi.unstubAllEnvs())

it.each([
  ['path /a', '/A', true],
  ['path /a', '/a/', false],
  ['path /a/b', '/a//b', true],
  ['path /a//b', '/a/b', false],
  ['path /a/*', '/a/b/c', true],
  ['path *.txt', '/a/b.TXT', true],
  ['path */b/*', '/a/b/c/d', true],
  ['path /a/*/c', '/a/b/b/c', false],
  ['path /[^a]?', '/bx', true],
  ['path /[a', '/[a', false],
  ['path /a/b', '/a%2Fb', true],
  ['path /a%2fb', '/a/b', false],
  ['path /a%2fb', '/%61%2Fb', true],
  ['path /a/%*/c', '/a/x%2fy/c', true],
  ['path /É', '/%C3%A9', true],
  ['path /{query.p}/*', '/q/x/y?p=q', true],
  ['path /{query.p}/*', '/q/x?p=*', false],
  ['path /{query.p}/*', '/*/x/y?p=*', true],
  ['host *.example.com', 'http://A.example.com:81/', true],
  ['host *.example.com', 'http://a.b.example.com/', false],
  ['host bücher.example', 'http://xn--bcher-kva.example/', true],
  ['host ::1', 'http://[::1]/', true],
  ['host {query.h}', '/?h=LocalHost', true],
  ['host {query.h}', '/?h=*', false],
  ['method POST GET', '/', true],
  ['query ""', '/?a', false],
  ['query a=1 a=2 b=*', '/?a=2&b', true],
  ['query a=1 b=*', '/?a=1', false],
  ['query a=1', '/?a=1&b=%zz', false],
  ['query constructor=* __proto__=1', '/?constructor&__proto__=1', true],
  ['query __proto__=*', '/', false],
  ['protocol http/1.0+', '/', true],
  ['protocol https', '/', false],
  ['tls', '/', false],
  ['vars mode light dark', '/', true],
  ['vars {query.a} 1', '/?a=2', false],
  ['vars_regexp mode ^d', '/', true],
  ['not path /a /b', '/b', false],
  ['not {\npath /a\nmethod POST\n}', '/a', true],
  ['glob /**/*.{css,js}', '/a.css', true],
  ['glob /**/*.{css,js}', '/a/.b/c%0a.JS', true],
  ['glob /**/*.{css,js}', '/a.json', false],
  ['glob *.bak', '/.x.bak', true],
  ['glob /*.bak', '/a/x.bak', false],
  ['glob /**', '/', true],
  ['glob /admin/**', '/admin', true],
  ['glob {/a,/b}/*', '/b/c', true],
  ['glob /v{1..12}/+(a|b)', '/v11/abba', true],
  ['glob /** !/private/**', '/private/a', false],
  ['glob !/private/**', '/public', true],
])('%s on %s is %s', async (matcher, url, expected) => {
  expect(await matches(matcher, url)).toBe(expected)
})

it.each([
  ['header X-A a*', 'abc', true],
  ['header X-A *b*', 'abc', true],
  ['header X-A a*c', 'abc', false],
  ['header !X-A', '', false],
  ['header !X-B', '', true],
  ['header X-A {query.v}', 'abc', false],
  ['header X-A {query.v}', '*', true],
  ['header_regexp X-A (?i)^A', 'abc', true],
])('%s on "X-A: %s" is %s', async (matcher, value, expected) => {
  expect(await matches(matcher, '/?v=*', { headers: { 'X-A': value } })).toBe(expected)
})

it.each([
  ['remote_ip 127.0.0.0/8', '/', 'yes'],
  ['remote_ip 127.0.0.1%eth0 ::ffff:127.0.0.1', '/', 'no'],
  ['client_ip private_ranges', '/', 'yes'],
  ['path /secret', '/a/%2e%2e/./secret', 'yes'],
  ['path_regexp ^/secret$', '/a/..//secret', 'yes'],
  ['glob /secret', '/a/..//secret', 'yes'],
])('%s over a socket on %s says %s', async (matcher, target, expected) => {
  await using server = await serve(siteOf(matcher))
  const response = await rawRequest(server.port, `GET ${target} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n`)
  expect(response.split('\r\n\r\n')[1]).toBe(expected)
})

it('refuses a path that a glob would take too long over', async () => {
  const config = siteOf('glob /**/a/**/a/**/*-*.css')
  expect((await ask(config, `${'/a'.repeat(20)}/site-name.css`)).text).toBe('yes')
  expect((await ask(config, '/a'.repeat(5000))).status).toBe(414)
})

it('takes wildcards from the environment', async () => {
  vi.stubEnv('PATTERN', '/A/*')
  expect(await matches('path {env.PATTERN}', '/a/b')).toBe(true)
})

it('sets the groups of a regular expression by number and name, with and without its own name', async () => {
  const config = '@u path_regexp ^/(?P<id>\\d+)/(\\w+)\nrespond @u "{re.u.id} {re.u.2} {re.1} {re.0}"'
  expect((await ask(config, '/7/edit/x')).text).toBe('7 edit 7 /7/edit')
})

it('finds the first match in a long run of paths and of hosts', async () => {
  const answer = (body: string) => [{ handler: 'static_response' as const, body }]
  const paths = [...Array.from({ length: 20 }, (_, i) => `/p${i}/*`), '/g/*/x', '*.txt', '/exact', '/g/*']
  const hosts = [...Array.from({ length: 20 }, (_, i) => `h${i}.test`), 'a.*.test', '*.b.test']
  const routes = [
    ...paths.map((path) => ({ match: [{ path: [path] }], handle: answer(path) })),
    ...hosts.map((host) => ({ match: [{ host: [host] }], handle: answer(host) })),
  ]
  await using site = await createSite({ routes })
  const urls = ['a/P12/a.txt', 'a/g/1/x', 'a/g/1.txt', 'a/g/1', 'a/exact', 'H7.test/', 'a.b.test/', 'c.b.test/']
  const answers = await Promise.all(urls.map(async (url) => (await site.fetch(new Request(`http://${url}`))).text()))
  expect(answers).toEqual(['/p12/*', '/g/*/x', '*.txt', '/g/*', '/exact', 'h7.test', 'a.*.test', '*.b.test'])
})

it('merges repeated lines as Caddy does', async () => {
  const lines =
    'path /a\npath /b\nheader x-a 1\nheader x-a 2\nheader !x-b\nnot path /c\nnot path_regexp d\npath_regexp e'
  expect(await routesOf(`@m {\n${lines}\n}\nrespond @m 200`)).toMatchObject([
    {
      match: [
        {
          path: ['/a', '/b'],
          header: { 'X-A': ['1', '2'], 'x-b': null },
          not: [{ path: ['/c'] }, { path_regexp: { pattern: 'd' } }],
          path_regexp: { name: 'm', pattern: 'e' },
        },
      ],
    },
  ])
})

it.each([
  ['host a A', 'listed twice'],
  ['path', 'http.matchers.path'],
  ['path_regexp (?=a)', 'RE2'],
  ['{\npath_regexp a\npath_regexp b\n}', 'one path_regexp'],
  ['header X-A', '2 arguments'],
  ['query a', 'key=value'],
  ['remote_ip 10.0.0.0/33', 'not an IP address'],
  ['remote_ip forwarded 10.0.0.1', 'client_ip'],
  ['glob ""', 'cannot be empty'],
])('refuses %s', async (matcher, message) => {
  await expect(ask(siteOf(matcher))).rejects.toThrow(message)
})
