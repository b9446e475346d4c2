import '@caddis/matchers'
import '@caddis/respond'
import '@caddis/vars'
import { ask } from '@caddis/testing'
import { expect, it } from 'vitest'

it.each([
  ['/', 'general'],
  ['/shop/hat', 'shop'],
  ['/shop/sale/hat', 'sale'],
])('at %s the most specific variable stays: %s', async (path, expected) => {
  const directives = 'vars /shop/sale/* a sale\nvars a general\nvars /shop/* a shop\nrespond {vars.a}'
  expect((await ask(directives, path)).text).toBe(expected)
})

it('reads numbers and booleans unless they are quoted', async () => {
  const directives = 'vars {\na 1.50\nb 007\nc "1.50"\nd t\n}\nrespond "{vars.a} {vars.b} {vars.c} {vars.d} [{vars.e}]"'
  expect((await ask(directives)).text).toBe('1.5 7 1.50 true []')
})

it('sets the root from the first match alone', async () => {
  const directives = 'root /srv\nroot /a/* /srv/a\nrespond {vars.root}'
  expect([(await ask(directives, '/a/b')).text, (await ask(directives)).text]).toEqual(['/srv/a', '/srv'])
})

it("keeps a visitor's text from moving the root upwards", async () => {
  const directives = 'root ../sites/{query.site}\nrespond {vars.root}'
  expect((await ask(directives, '/?site=a..b')).text).toBe('../sites/a..b')
  expect((await ask(directives, '/?site=a/../..')).status).toBe(400)
})

it.each([
  ['x', '1|b'],
  ['xy', 'rey|by'],
  ['xlate', 'relate|blate'],
  ['y', 'localhost|'],
  ['q', 'none at localhost|'],
])('map gives %s the values %s', async (key, expected) => {
  const directives = `map {query.k} {a} {b} {
    x 1 -
    ~^x(.*) re$1 "b\${1}"
    xlate never
    y {host}
    default "none at {host}"
  }
  respond {a}|{b}`
  expect((await ask(directives, `/?k=${key}`)).text).toBe(expected)
})

it.each([
  ['map {path} {host}', 'is built in'],
  ['map {path} plain', 'is not a placeholder'],
  ['map {path} {a} {\nx 1 2\n}', 'at most 1 argument'],
  ['map {path} {a} {\nx 1\nx 2\n}', 'Caddyfile:3:1: the input "x" is mapped twice'],
  ['vars a', 'takes 2 arguments'],
  ['vars handler x', 'cannot be named'],
])('refuses %j', async (directives, message) => {
  await expect(ask(directives)).rejects.toThrow(message)
})

it('writes numbers without an exponent', async () => {
  const { text } = await ask('vars big 1e21\nvars small 1e-7\nrespond "{vars.big} {vars.small}"', '/')
  expect(text).toBe('1000000000000000000000 0.0000001')
})
