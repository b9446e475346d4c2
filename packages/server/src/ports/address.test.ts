import { ConfigError } from '@caddis/core'
import { expect, it } from 'vitest'
import { covers, type ListenAddress, listenAddresses, resolveHost } from './address.js'
import { explain } from './bind.js'

const parse = (text: string) => listenAddresses(text, 'srv0', (reason) => new ConfigError(reason))
const one = (text: string) => resolveHost(parse(text)[0] as ListenAddress)

it.each([
  [':80', '127.0.0.1:80', true],
  ['0.0.0.0:80', '[::]:80', true],
  [':80', 'tcp6/:80', true],
  ['tcp4/:80', '[::1]:80', false],
  ['tcp4/:80', ':80', false],
  ['localhost:80', '127.0.0.1:80', true],
  ['127.0.0.1:80', ':80', false],
  [':80', ':81', false],
])('a socket on %s gets the connections for %s: %s', async (wide, narrow, expected) => {
  expect(covers(await one(wide), await one(narrow))).toBe(expected)
})

it('gives each port of a range', () => expect(parse('a:1-3').map(({ key }) => key)).toEqual(['a:1', 'a:2', 'a:3']))

it.each([
  ['sctp/:80', 'the network "sctp"'],
  [':99999', 'not a port'],
  ['fd/x', 'file descriptor'],
  ['unix//a|0444', 'octal mode'],
])('refuses %s', (text, reason) => expect(() => parse(text)).toThrow(reason))

it('says how to get a privileged port', async () => {
  expect(explain(await one(':443'), { code: 'EACCES' }).join()).toMatch(/below 1024.*CAP_NET_BIND_SERVICE/s)
})
