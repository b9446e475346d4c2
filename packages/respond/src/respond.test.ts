import '@caddis/handle'
import '@caddis/respond'
import { ask, rawRequest, serve } from '@caddis/testing'
import { expect, it } from 'vitest'

const TEXT = 'text/plain; charset=utf-8'

it.each([
  ['respond 204', 204, undefined, ''],
  ['respond 1234', 200, TEXT, '1234'],
  ['respond "404" 200', 200, TEXT, '404'],
  ['respond `{"ok": true}` 201', 201, 'application/json', '{"ok": true}'],
  ['respond `{"ok": }`', 200, TEXT, '{"ok": }'],
  ['respond " {}"', 200, TEXT, ' {}'],
  ['respond 503 {\nbody "{method} {nope}"\n}', 503, TEXT, 'GET {nope}'],
  ['respond x {query.status}', 418, TEXT, 'x'],
  ['respond x {query.absent}', 500, TEXT, ''],
  ['error 403', 403, undefined, ''],
  ['error "no {host}" 410\nhandle_errors {\nrespond {err.message}\n}', 410, TEXT, 'no localhost'],
  ['error 404\nhandle_errors {\nrespond [{err.message}] 200\n}', 200, TEXT, '[]'],
])('%j answers %i', async (directives, status, type, text) => {
  const answer = await ask(directives, '/?status=418')
  expect([answer.status, answer.headers['content-type'], answer.text]).toEqual([status, type, text])
})

it.each([
  ['redir * /new', 302, '/new'],
  ['redir https://example.com{uri} permanent', 301, 'https://example.com/a%20b?c=308'],
  ['redir * /in?next={%uri} 401', 401, '/in?next=%2Fa%2520b%3Fc%3D308'],
  ['redir ../up {query.c}', 308, '../up'],
])('%j redirects with %i', async (directives, status, location) => {
  expect(await ask(directives, '/a%20b?c=308')).toMatchObject({ status, headers: { location } })
})

it('escapes the target of an HTML redirect', async () => {
  expect((await ask('redir https://example.com/?a=1&b=2 html')).text).toContain(
    'href="https://example.com/?a=1&amp;b=2"',
  )
})

it('aborts with no response, and closes when asked to', async () => {
  await using site = await serve('abort /abort\nrespond bye {\nclose\n}')
  expect(await rawRequest(site.port, 'GET /abort HTTP/1.1\r\nHost: a\r\n\r\n')).toBe('')
  expect(await rawRequest(site.port, 'GET / HTTP/1.1\r\nHost: a\r\n\r\n')).toMatch(/Connection: close.*bye$/s)
})

it('sends early hints, then what answers next', async () => {
  await using site = await serve('route {\nrespond 103\nrespond done\n}')
  const response = await rawRequest(site.port, 'GET / HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n')
  expect(response).toMatch(/^HTTP\/1.1 103 .*HTTP\/1.1 200 .*done$/s)
})

it.each([
  ['respond /hello', 'is a path matcher'],
  ['redir /new', 'put * before it'],
  ['redir * /new 200', 'not a kind of redirect'],
  ['respond a {\nbody b\n}', 'already has its body'],
  ['abort now', 'takes no arguments'],
])('refuses %j', async (directives, message) => {
  await expect(ask(directives)).rejects.toThrow(message)
})

it('sums an error up in {http.error}', async () => {
  const { text } = await ask('error "sold out" 410\nhandle_errors {\nrespond {http.error}\n}', '/')
  expect(text).toMatch(/^\{id=\w+\} \S+: HTTP 410: sold out$/)
})

it('reads the names of JSON fields in any case', async () => {
  const handler = { handler: 'static_response', Body: 'made', STATUS_CODE: 201 }
  const answer = await ask({ routes: [{ handle: [handler] }] }, '/')
  expect([answer.status, answer.text]).toEqual([201, 'made'])
})

it('sends a 304 without a Content-Type', async () => {
  await using server = await serve('respond unchanged 304')
  const answer = await fetch(server.url)
  expect([answer.status, answer.headers.get('content-type')]).toEqual([304, null])
})

it('never runs for a request with two Host headers', async () => {
  await using site = await serve('respond {host}')
  const response = await rawRequest(site.port, 'GET / HTTP/1.1\r\nHost: a\r\nhost: b\r\nConnection: close\r\n\r\n')
  expect(response).toMatch(/^HTTP\/1.1 400 /)
})
