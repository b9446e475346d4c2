import '@caddis/server'
import { adapt } from '@caddis/core'
import { ask, routesOf } from '@caddis/testing'
import { expect, it } from 'vitest'

const adapted = async (options: string) =>
  JSON.parse(JSON.stringify((await adapt({ caddyfile: `{\n${options}\n}\n:80 {\n}\n:81 {\n}` })).config))

it('gives each server the one servers block that fits it best', async () => {
  const config = await adapted(`
    servers {
      timeouts {
        idle 1s
      }
      protocols h1
      protocols h2c
      0rtt off
    }
    servers :81 {
      name edge
      max_header_size 1KiB
      strict_sni_host insecure_off
      listener_wrappers {
        proxy_protocol {
          allow 10.0.0.0/8
          fallback_policy require
        }
        tls
      }
    }`)
  expect(config.apps.http.servers).toEqual({
    srv0: { listen: [':80'], idle_timeout: 1e9, protocols: ['h1', 'h2c'], allow_0rtt: false },
    edge: {
      listen: [':81'],
      max_header_bytes: 1024,
      strict_sni_host: false,
      listener_wrappers: [
        { wrapper: 'proxy_protocol', allow: ['10.0.0.0/8'], fallback_policy: 'REQUIRE' },
        { wrapper: 'tls' },
      ],
    },
  })
})

it('joins admin and persist_config in either order', async () => {
  const admin = { listen: ':2020', origins: ['a'], config: { persist: false } }
  expect((await adapted('persist_config off\nadmin :2020 {\norigins a\n}')).admin).toEqual(admin)
  expect((await adapted('admin :2020 {\norigins a\n}\npersist_config off')).admin).toEqual(admin)
})

it.each([
  ['servers {\nprotocols h1 h4\n}', /^Caddyfile:3:14: .*"h4"/],
  ['servers {\nprotocols h1 h1\n}', 'listed twice'],
  ['servers {\nname a\n}', 'needs the address'],
  ['servers :80 {\nname srv1\n}', 'already named'],
  ['servers {\n}\nservers {\n}', 'already a servers block'],
  ['servers {\ntimeout 1s\n}', 'Did you mean "timeouts"?'],
  ['admin off {\nenforce_origin\n}', 'takes no options'],
  ['persist_config on', 'one of off'],
])('refuses %j', (options, reason) => expect(adapted(options)).rejects.toThrow(reason))

it('adapts push as Caddy does, and only warns of it', async () => {
  const directives = 'push * /a {\nHEAD /b\nheaders {\nx-a b\n+X-B c\n-X-C\n}\n}'
  const headers = { set: { 'X-A': ['b'] }, add: { 'X-B': ['c'] }, delete: ['X-C'] }
  const resources = [{ target: '/a' }, { method: 'HEAD', target: '/b' }]
  expect(await routesOf(directives)).toEqual([{ handle: [{ handler: 'push', resources, headers }] }])
  const warnings: string[] = []
  expect((await ask(directives, '/', { logger: { warn: (message) => warnings.push(message) } })).status).toBe(200)
  expect(warnings).toEqual([expect.stringContaining('push has no effect')])
})
