import '@caddis/handle'
import '@caddis/headers'
import '@caddis/matchers'
import '@caddis/respond'
import { ask, routesOf } from '@caddis/testing'
import { expect, it } from 'vitest'

const backend = { handler: 'static_response', headers: { 'X-A': ['late 1'], 'X-Bb': ['2'] }, body: 'ok' }

async function fields(directives: string, last: object = backend, init = {}) {
  const routes = [...((await routesOf(directives)) as []), { handle: [last] }]
  const { headers } = await ask({ routes }, '/', init)
  return Object.fromEntries(Object.entries(headers).filter(([name]) => name.startsWith('x-')))
}

it.each([
  ['header X-A early', { 'x-a': 'late 1', 'x-bb': '2' }],
  ['header >X-A mine', { 'x-a': 'mine', 'x-bb': '2' }],
  ['header {\n+X-A more\ndefer\n}', { 'x-a': 'late 1, more', 'x-bb': '2' }],
  ['header X-C: lost', { 'x-a': 'late 1', 'x-bb': '2' }],
  ['header {\nX-A ok\ndefer true\n}', { 'x-a': 'ok', 'x-bb': '2' }],
  ['header {\n/other/* {\nX-C everywhere\n}\n}', { 'x-a': 'late 1', 'x-bb': '2', 'x-c': 'everywhere' }],
  ['header ?X-A default\nheader {\n?X-C: default\n}', { 'x-a': 'late 1', 'x-bb': '2', 'x-c': 'default' }],
  ['header -X-A', { 'x-bb': '2' }],
  ['header -*b', { 'x-a': 'late 1' }],
  ['header -x-*', {}],
  ['header {\n-*\nX-C only\n}', { 'x-c': 'only' }],
  ['header >X-A "late (\\d)" "${1}st {method}"', { 'x-a': '1st GET', 'x-bb': '2' }],
  ['header >* \\d{1} n', { 'x-a': 'late n', 'x-bb': 'n' }],
  ['header {\nX-A ok\nmatch status 2xx\n}', { 'x-a': 'ok', 'x-bb': '2' }],
  ['header {\nX-A bad\nmatch {\nheader X-Bb 3*\n}\n}', { 'x-a': 'late 1', 'x-bb': '2' }],
  ['header X-C "{nope} \\{host\\}"', { 'x-a': 'late 1', 'x-bb': '2', 'x-c': '{nope} {host}' }],
])('%j leaves %j', async (directives, expected) => {
  expect(await fields(directives)).toEqual(expected)
})

it('skips deferred changes when the request fails', async () => {
  expect(await fields('header X-Now 1\nheader >X-Later 1', { handler: 'error' })).toEqual({ 'x-now': '1' })
})

it("treats a placeholder's value as text in a search and in its replacement", async () => {
  const directives = 'header >X-A {header.Find} {header.Put}'
  expect(await fields(directives, backend, { headers: { find: '.*', put: 'x' } })).toMatchObject({ 'x-a': 'late 1' })
  expect(await fields(directives, backend, { headers: { find: 'e 1', put: '$0' } })).toMatchObject({ 'x-a': 'lat$0' })
})

it('lets no placeholder start a second line', async () => {
  const { headers } = await ask('header X-A {query.a}\nrespond ok', '/?a=1%0D%0AX-B:+2')
  expect(headers).toMatchObject({ 'x-a': '1  X-B: 2' })
  expect(headers).not.toHaveProperty('x-b')
})

it.each([
  ['request_header X-A new', 'new localhost'],
  ['request_header +X-A new', 'Token a,new localhost'],
  ['request_header -X-*', ' localhost'],
  ['request_header X-A "^Token (.+)$" "Bearer $1"', 'Bearer a localhost'],
  ['request_header Host inner.test', 'Token a inner.test'],
])('after %j a handler sees %j', async (directives, expected) => {
  const answer = await ask(`${directives}\nrespond "{header.X-A} {host}"`, '/', { headers: { 'x-a': 'Token a' } })
  expect(answer.text).toBe(expected)
})

it('adapts defaults to a handler of their own, as Caddy does', async () => {
  expect(await routesOf('header {\n?a-b 1\nx y\n-z\n}')).toEqual([
    {
      handle: [
        { handler: 'headers', response: { set: { X: ['y'] }, delete: ['z'], deferred: true } },
        { handler: 'headers', response: { require: { headers: { 'a-b': null } }, set: { 'A-B': ['1'] } } },
      ],
    },
  ])
})

it.each([
  ['header a b {\nc d\n}', 'not both'],
  ['request_header ?a b', 'only works in the header directive'],
  ['header a ( b', 'not a regular expression'],
  ['header {\nmatch statos 200\n}', 'Did you mean "status"?'],
])('refuses %j', async (directives, message) => {
  await expect(ask(directives)).rejects.toThrow(message)
})

it('takes an added Host as the new one', async () => {
  expect((await ask('request_header +Host other.test\nrespond {host}', '/')).text).toBe('other.test')
})

it('applies deferred changes in error routes that only set headers', async () => {
  const onError = 'header -X-A\nheader {\nmatch status 4xx\nX-C seen\n}'
  const { status, headers } = await ask(`header X-A early\nerror 404\nhandle_errors {\n${onError}\n}`, '/')
  expect([status, headers['x-a'], headers['x-c']]).toEqual([404, undefined, 'seen'])
})
