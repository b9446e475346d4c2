import '@caddis/caddyfile'
import '@caddis/reverse-proxy'
import { ask, routesOf } from '@caddis/testing'
import fc from 'fast-check'
import { expect, it } from 'vitest'
import { parseUpstreamAddress } from './upstream-address.js'

const lines = (text: string) => text.replaceAll('; ', '\n')

it.each([
  ['app', ['app:80']],
  [':8080 b:', [':8080', 'b:80']],
  ['::1 [::1]:81', ['[::1]:80', '[::1]:81']],
  ['tcp6/app unix//run/a-b.sock', ['tcp6/app:80', 'unix//run/a-b.sock']],
  ['app:8001-8002', ['app:8001', 'app:8002']],
  ['{x} {x}:81 a:{y}-3', ['{x}', '{x}:81', 'a:{y}-3']],
  ['http://user:secret@App:1 http://[::1]', ['App:1', '[::1]:80']],
])('the upstreams %s dial %j', async (written, dials) => {
  const handler = { handler: 'reverse_proxy', upstreams: dials.map((dial) => ({ dial })) }
  expect(await routesOf(`reverse_proxy ${written}`)).toEqual([{ handle: [handler] }])
})

it.each([
  [
    'a {; transport http {; tls; }; transport http {; versions 1.1; }; }',
    { transport: { protocol: 'http', versions: ['1.1'] } },
  ],
  ['https://a', { transport: { protocol: 'http', tls: {} } }],
  ['unix+h2c//a', { transport: { protocol: 'http', versions: ['h2c', '2'] } }],
  ['{; transport http; lb_retries 0; flush_interval -1; }', { load_balancing: {}, flush_interval: -1 }],
  [
    '{; header_up +x-a b; header_up x-b; header_up x-c a ""; header_down -*; header_down >x a; }',
    {
      headers: {
        request: { add: { 'X-A': ['b'] }, set: { 'X-B': [''] }, replace: { 'x-c': [{ search_regexp: 'a' }] } },
        response: { delete: ['*'], set: { X: ['a'] } },
      },
    },
  ],
  [
    '{; health_status 2xx; health_headers {; a-b; }; unhealthy_status 5xx 404; }',
    {
      health_checks: {
        active: { expect_status: 2, headers: { 'a-b': [''] } },
        passive: { unhealthy_status: [5, 404] },
      },
    },
  ],
  [
    '{; lb_policy cookie a b {; max_age 1s; fallback first; }; }',
    {
      load_balancing: {
        selection_policy: { policy: 'cookie', name: 'a', secret: 'b', max_age: 1e9, fallback: { policy: 'first' } },
      },
    },
  ],
  [
    '{; dynamic multi {; a x 1 {; versions ipv6; }; srv y; }; }',
    {
      dynamic_upstreams: {
        source: 'multi',
        sources: [
          { source: 'a', name: 'x', port: '1', versions: { ipv6: true } },
          { source: 'srv', name: 'y' },
        ],
      },
    },
  ],
  [
    '{; transport http {; keepalive off; compression on; tls_client_auth a; }; }',
    { transport: { protocol: 'http', keep_alive: { enabled: false }, tls: { client_certificate_automate: 'a' } } },
  ],
])("reverse_proxy %s gives Caddy's JSON", async (written, json) => {
  const [route] = (await routesOf(lines(`reverse_proxy ${written}`))) as { handle: object[] }[]
  expect({ ...route?.handle[0], upstreams: undefined }).toEqual({ handler: 'reverse_proxy', ...json })
})

it.each([
  ['reverse_proxy http://a/path', /only a scheme, a host and a port/],
  ['reverse_proxy http://a:443', /443 contradicts/],
  ['reverse_proxy https://a b', /must have the scheme https/],
  ['reverse_proxy https://{host}', /cannot hold placeholders/],
  ['reverse_proxy a:http', /not a port/],
  ['reverse_proxy http://a:99999', /not a port/],
  ['reverse_proxy ws://a', /write http:/],
  ['reverse_proxy http://a {; transport http {; tls; }; }', /has TLS options/],
  ['reverse_proxy a {; lb_polcy first; }', /unknown subdirective "lb_polcy"/],
  ['reverse_proxy a {; lb_policy first; lb_policy random; }', /given twice/],
  ['reverse_proxy a {; lb_policy random_choose 1; }', /at least 2/],
  ['reverse_proxy a {; header_down ?X y; }', /cannot set a default/],
  ['reverse_proxy a {; trusted_proxies everyone; }', /not an IP address/],
  ['reverse_proxy a {; transport http {; tls_client_auth none.pem none.key; }; }', /none\.pem/],
  ['forward_auth a', /needs a uri/],
])('refuses %s', async (directives, message) => {
  await expect(ask(lines(directives))).rejects.toThrow(message)
})

it.each([
  'reverse_proxy a {; handle_response {; }; }',
  'reverse_proxy a {; replace_status 200; }',
  'forward_auth a {; uri /; }',
])('names the package that %s needs', async (directives) => {
  const hint = expect.stringContaining('@caddis/handle-response')
  await expect(ask(lines(directives))).rejects.toMatchObject({ code: 'not-installed', hint })
})

it('reads its own output as the same address', () => {
  const host = fc.oneof(
    fc.domain(),
    fc.ipV4(),
    fc.ipV6().map((ip) => `[${ip}]`),
  )
  const address = fc.tuple(
    fc.constantFrom('', 'tcp4/', 'http://', 'h2c://'),
    host,
    fc.constantFrom('', ':81', ':81-83'),
  )
  fc.assert(
    fc.property(address, (parts) =>
      parseUpstreamAddress(parts.join('')).dials.every((dial) => parseUpstreamAddress(dial).dials.join() === dial),
    ),
    { seed: 1 },
  )
})
