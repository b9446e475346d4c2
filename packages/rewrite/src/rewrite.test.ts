import '@caddis/matchers'
import '@caddis/respond'
import '@caddis/rewrite'
import { adapt } from '@caddis/core'
import { ask, rawRequest, routesOf, serve } from '@caddis/testing'
import { describe, expect, it } from 'vitest'

/** Over a socket, since `fetch` would tidy the target. */
async function rewritten(directives: string, target: string, header = 'X: -') {
  await using site = await serve(`${directives}\nrespond "{method} {uri}"`)
  const response = await rawRequest(site.port, `GET ${target} HTTP/1.0\r\n${header}\r\n\r\n`)
  return response.split('\r\n\r\n')[1]
}

describe('the URI is what Caddy makes it', () => {
  it.each([
    ['rewrite /target', '/a?b=1', '/target?b=1'],
    ['rewrite ?fresh=1', '/a?b=1', '/a?fresh=1'],
    ['rewrite /target?', '/a?b=1', '/target'],
    ['rewrite /target#part', '/a?b=1', '/target?b=1'],
    ['rewrite ?{query}&extra=1', '/a?b=1&b=2', '/a?b=1&b=2&extra=1'],
    ['rewrite ?{query}&extra=1', '/a', '/a?extra=1'],
    ['rewrite /i.php?route={path}&{query}', '/a%20b?x=%26', '/i.php?route=%2Fa+b&x=%26'],
    ['rewrite /x?k={query}', '/?a=1&b=2', '/x?k=a%3D1%26b%3D2'],
    ['rewrite /x{path}', '/b%2Fc%3Fd%25e%20f', '/x/b/c%3Fd%25e%20f'],
    ['rewrite /x{uri}', '/b%3Fd?y={host}', '/x/b%3Fd?y={host}'],
    ['rewrite /x/{query.q}', '/?q=a%3Fb%3Dc', '/x/a?q=a%3Fb%3Dc'],
    ['rewrite /x/{query.q}', '/?q=100%25', '/x/100%25?q=100%25'],
    ['rewrite {query.q}?', '/?q=/n%3Fa%3D1', '/n?a=1'],
    ['rewrite /{path.1}/{path.3}', '//a//b', '/a/b'],
    ['rewrite /a /b\nrewrite /b /c', '/a', '/b'],
    ['uri strip_prefix /p', '/p?x=1', '/?x=1'],
    ['uri strip_prefix p', '/P/a%2Fb', '/a%2Fb'],
    ['uri strip_prefix /p', '/%70/a//b/../c', '/a/c'],
    ['uri strip_prefix /q/a%2fb', '/q/a%2Fb/c', '/c'],
    ['uri strip_prefix /q/a%2fb', '/q/a/b/c', '/q/a/b/c'],
    ['uri strip_prefix "/r/é b"', '/r/%C3%A9%20b/c', '/c'],
    ['uri strip_suffix .html', '/s//a.HTML', '/s/a'],
    ['uri replace a b 2', '/t/aaa//x?aaa', '/t/bba/x?bba'],
    ['uri replace %2F /', '/a%2Fb?x=%2F', '/a/b?x=/'],
    ['uri path_regexp /{2,} /', '/u//a///b%2F', '/u/a/b%2F'],
    ['uri path_regexp ^/(a)(b) /${2}x$1', '/abc', '/bxac'],
    ['uri query page 1', '/?z=9&page=5&page=6', '/?page=1&z=9'],
    ['uri query -token', '/?token=a&keep=x%20y', '/?keep=x+y'],
    ['uri query q>search', '/?q=one&q=two', '/?search=one&search=two'],
    ['uri query * a b', '/?a=aa&b=ca', '/?a=bb&b=cb'],
    ['uri query {\n-debug\n+lang en\nlang de\n}', '/?debug=1&lang=fr', '/?lang=de&lang=en'],
  ])('%j turns %s into %s', async (directives, target, expected) => {
    expect(await rewritten(directives, target)).toBe(`GET ${expected}`)
  })
})

it('changes the method', async () => {
  expect(await rewritten('method post', '/')).toBe('POST /')
})

it("keeps a placeholder's value from naming a group", async () => {
  expect(await rewritten('uri path_regexp ^/(.*) /{header.X}/$1', '/a', 'X: $1')).toBe('GET /$1/a')
})

describe('request_body', () => {
  const echo = 'respond "{http.request.body}"'
  it.each([
    ['abc', 200],
    ['abcd', 413],
  ])('with max_size 3, reading %s gives %i', async (body, status) => {
    const answer = await ask(`request_body {\nmax_size 3\n}\n${echo}`, '/', { method: 'POST', body })
    expect(answer.status).toBe(status)
  })

  it('replaces the body', async () => {
    const answer = await ask(`request_body {\nset "to {host}"\n}\n${echo}`, '/', { method: 'POST', body: 'x' })
    expect(answer.text).toBe('to localhost')
  })

  it('gives up on a body that passes read_timeout', async () => {
    await using site = await serve(`request_body {\nread_timeout 50ms\n}\n${echo}`)
    expect(await rawRequest(site.port, 'POST / HTTP/1.0\r\nContent-Length: 5\r\n\r\nab')).toMatch(/^HTTP\/1.1 408/)
  })

  it('cuts off a response that passes write_timeout', async () => {
    await using site = await serve(`request_body {\nwrite_timeout 50ms\n}\n${echo}`)
    expect(await rawRequest(site.port, 'POST / HTTP/1.0\r\nContent-Length: 5\r\n\r\nab')).toBe('')
  })
})

it.each([
  ['rewrite', 'at least 1 argument'],
  ['uri strip /a', 'is not one of strip_prefix'],
  ['uri query -a b', 'takes no arguments'],
  ['uri query a b {\nc d\n}', 'not both'],
  ['request_body {\nmax_size lots\n}', 'is not a size'],
])('refuses %j', async (directives, message) => {
  await expect(routesOf(directives)).rejects.toThrow(message)
})

it('loads request_body with a stray argument, and warns of it', async () => {
  const { warnings } = await adapt({ directives: 'request_body 10MB' })
  expect(warnings).toMatchObject([{ message: expect.stringContaining('ignores'), position: { column: 14 } }])
})

it.each([
  ['uri strip_prefix /api', '/api/Items(1)/[id]', '/Items%281%29/%5Bid%5D'],
  ['uri strip_prefix /api', '/api/Items(1)/a%20b', '/Items(1)/a%20b'],
  ['uri strip_suffix a', '/x%2A', '/x%2A'],
])('%s spells %s as %s', async (directive, target, expected) => {
  expect(await rewritten(directive, target)).toBe(`GET ${expected}`)
})
