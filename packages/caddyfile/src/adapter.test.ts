import { defineAdapterHook, defineDirective, defineGlobalOption, stableSort } from '@caddis/caddyfile'
import '@caddis/handle'
import '@caddis/headers'
import '@caddis/respond'
import '@caddis/vars'
import { adapt, createRegistry, defineModule, registry } from '@caddis/core'
import { positionOf } from '@caddis/core/host'
import { ask, routesOf } from '@caddis/testing'
import fc from 'fast-check'
import * as v from 'valibot'
import { describe, expect, it } from 'vitest'

const serversOf = async (caddyfile: string) => (await adapt({ caddyfile })).config.apps.http.servers
const handlersOf = (routes) => routes.flatMap((route) => route.handle).map(({ handler }) => handler)

describe('order', () => {
  it("is Caddy's, unless the order option moves a directive", async () => {
    const site = ':80 {\nrespond a\nheader a b\nroot /x\n}'
    expect(handlersOf((await serversOf(site)).srv0.routes)).toEqual(['vars', 'headers', 'static_response'])
    const moved = await serversOf(`{\norder respond first\norder header after respond\n}\n${site}`)
    expect(handlersOf(moved.srv0.routes)).toEqual(['static_response', 'headers', 'vars'])
  })

  it('puts the most specific path of one directive first', async () => {
    const paths = ['*', '/b', '/a*', '/ab*', '/a', '/ab', '/aa', '/abc']
    const routes = await routesOf(paths.map((path) => `respond ${path} x`).join('\n'))
    expect(routes.map((route) => route.match?.[0].path[0] ?? '*').join(' ')).toBe('/abc /aa /ab /ab* /a /a* /b *')
  })

  it('sorts lists of any length stably', () => {
    const property = fc.property(fc.array(fc.nat(30), { maxLength: 200, size: 'max' }), (keys) => {
      const items = keys.map((key, index) => ({ key, index }))
      expect(stableSort([...items], (a, b) => a.key < b.key)).toEqual(items.sort((a, b) => a.key - b.key))
    })
    fc.assert(property, { seed: 211 })
  })

  it('numbers groups as Caddy does, and merges equal neighbours', async () => {
    const routes = await routesOf('handle /x {\n}\nhandle /y {\n}\nrewrite /a /b\nrespond /c 1\nrespond /c 2')
    expect(routes.map(({ group, handle }) => [group, handle.length])).toEqual([
      ['group3', 1],
      ['group2', 1],
      ['group2', 1],
      [undefined, 2],
    ])
  })
})

describe('sites', () => {
  const caddyfile = `
    http:// {
      header X-All yes
      respond any
    }
    http://*.a.test {
      respond wild
    }
    http://b.a.test,
    http://c.test
    {
      respond /only exact
    }`
  it.each([
    ['http://b.a.test/only', 'exact'],
    ['http://b.a.test/', ''],
    ['http://x.a.test/', 'wild'],
    ['http://other/', 'any'],
  ])('%s reaches one site, which says %j', async (url, text) => {
    const answer = await ask({ caddyfile }, url)
    expect([answer.text, 'x-all' in answer.headers]).toEqual([text, text === 'any'])
  })

  it.each([
    ['a.test, http://a.test, A.test:81', [[':443'], [':80'], [':81']]],
    ['{\nhttp_port 8080\n}\nhttp://a', [[':8080']]],
    [
      ':81 {\nbind ::1 127.0.0.1:9 unix//a|0222 tcp6/[::]\n}',
      [['127.0.0.1:81', '[::1]:81', 'tcp6/[::]:81', 'unix//a|0222']],
    ],
    ['{\ndefault_bind 127.0.0.2\n}\n:81 {\n}\n:82 {\nbind 127.0.0.1\n}', [['127.0.0.1:82'], ['127.0.0.2:81']]],
  ])('%j listens on %j', async (text, expected) => {
    expect(Object.values(await serversOf(text)).map(({ listen }) => listen)).toEqual(expected)
  })

  it.each([
    ['a.test {\n}\na.test {\n}', 'already defined at Caddyfile:1'],
    ['a.test,b.test', 'has a comma'],
    ['a.test, {\n}', 'another address must follow'],
    ['a.test:70000', 'is not a port'],
    ['wss://a.test', 'not wss://'],
    ['http://a.test:443', 'kept for HTTPS'],
    ['respond hi', 'is a directive'],
    ['@a path /a\n:80', 'outside any site'],
    ['a.test\nrespond a\nb.test\nrespond b', 'every site needs braces'],
    [':80 {\n}\n{\nhttp_port 1\n}', 'must come first'],
    ['{\nrespond a\n}', 'Is the address, or its variable, missing?'],
    [':80\n@a path /a\nhandle {\n@a path /b\n}', 'already defined'],
    [':80\nhandle {\n@a path /a\n}\nrespond @a x', '@a is not defined'],
    [':80\ntracing', 'does not support'],
    [':80\nreverse_proxy a:1', 'Install @caddis/reverse-proxy'],
  ])('refuses %j', async (text, message) => {
    await expect(adapt({ caddyfile: text })).rejects.toThrow(message)
  })
})

it('warns of a block that nothing reads', async () => {
  const { warnings } = await adapt({ directives: 'redir * /a {\npermanent\n}' })
  expect(warnings).toMatchObject([{ message: 'redir ignores its block', position: { line: 1 } }])
})

it('keeps the line of each piece beside the JSON', async () => {
  const { config } = await adapt({ caddyfile: ':80 {\n@a {\npath /a\n}\nrespond @a x\n}' })
  const lineOf = (...path) => positionOf(config, ['apps', 'http', 'servers', 'srv0', 'routes', 0, ...path])?.line
  expect([lineOf(), lineOf('match', 0), lineOf('match', 0, 'path'), lineOf('handle', 0, 'body')]).toEqual([5, 2, 3, 5])
})

describe('a plugin', () => {
  const own = createRegistry([
    ...registry.list(),
    defineGlobalOption({ name: 'greeting', parse: (line) => line.one() }),
    defineDirective({
      name: 'greet',
      order: { before: 'respond' },
      parse: (line, scope) => ({ handler: 'static_response', body: `${scope.option('greeting')}, ${line.one()}` }),
    }),
    defineDirective({ name: 'loose', parse: () => ({ handler: 'vars' }) }),
    defineDirective({ name: 'label', site: (line) => line.one() }),
    defineAdapterHook({
      name: 'labels',
      run({ servers }) {
        for (const server of servers) server.name = server.sites[0].site.values('label')[0] ?? server.name
      },
    }),
    defineModule({
      id: 'http.matchers.long',
      schema: v.number(),
      fromCaddyfile: (line) => line.integer(),
      provision: (least) => (exchange) => exchange.request.path.length >= least,
    }),
  ])

  it('adds a directive, its place, a matcher and a global option', async () => {
    const caddyfile = '{\ngreeting Hi\n}\n:80\nrespond short\n@l long 4\ngreet @l you'
    expect((await ask({ caddyfile }, '/long', { registry: own })).text).toBe('Hi, you')
    expect((await ask({ caddyfile }, '/', { registry: own })).text).toBe('short')
  })

  it('changes the JSON from a hook', async () => {
    const { config } = await adapt({ caddyfile: ':80\nlabel mine' }, { registry: own })
    expect(Object.keys(config.apps.http.servers)).toEqual(['mine'])
  })

  it('needs a route block for a directive with no place', async () => {
    await expect(adapt({ directives: 'loose' }, { registry: own })).rejects.toThrow('has no place in the order')
    expect((await ask('route {\nloose\nrespond ok\n}', '/', { registry: own })).text).toBe('ok')
  })
})

it('runs two sites that spell one address in different ways one after the other', async () => {
  const { srv0 } = await serversOf('http://shop.test {\nheader A b\n}\nshop.test:80 {\nrespond hi\n}')
  expect(srv0.routes).toHaveLength(1)
  expect(srv0.routes[0].handle.map(({ routes }) => handlersOf(routes))).toEqual([['headers'], ['static_response']])
})
