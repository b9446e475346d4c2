import { readFileSync } from 'node:fs'
import { adapt, defineModule, register } from '@caddis/core'
import { Runtime } from '@caddis/core/host'
import '@caddis/tls'
import * as v from 'valibot'
import { expect, it } from 'vitest'

/** Each line holds a title, a Caddyfile, and the TLS parts of what Caddy 2.11.4 made of it. */
const recorded: [string, string, object][] = readFileSync(new URL('recorded.jsonl', import.meta.url), 'utf8')
  .trim()
  .split('\n')
  .map((line) => JSON.parse(line))

async function tlsParts(caddyfile: string) {
  const { storage, apps } = JSON.parse(JSON.stringify((await adapt({ caddyfile })).config))
  const { http, ...others } = apps
  const servers = Object.values<Record<string, unknown>>(http?.servers ?? {}).map(
    ({ tls_connection_policies, automatic_https }) => ({ tls_connection_policies, automatic_https }),
  )
  return { storage, ...others, servers }
}

it.each(recorded)('%s', async (_title, caddyfile, expected) => {
  expect(await tlsParts(caddyfile)).toEqual(expected)
})

it('gives each port the policy for its own names', async () => {
  const { servers } = await tlsParts('a.com:81, b.com:82 {\ntls {\nclient_auth {\nmode require\n}\n}\n}')
  expect(servers).toMatchObject(
    ['a.com', 'b.com'].map((name) => ({ tls_connection_policies: [{ match: { sni: [name] } }, {}] })),
  )
})

it('takes DNS providers from plugins', async () => {
  const fromCaddyfile = (line: { one(): string }) => ({ token: line.one() })
  register(defineModule({ id: 'dns.providers.mine', schema: v.object({}), fromCaddyfile, provision: () => ({}) }))
  const { tls } = await tlsParts('{\nacme_dns mine all\n}\n*.a.com {\ntls {\ndns mine own\ndns_ttl 1s\n}\n}')
  expect(tls.automation.policies).toMatchObject([
    {
      subjects: ['*.a.com'],
      issuers: [{ challenges: { dns: { provider: { name: 'mine', token: 'own' }, ttl: 1e9 } } }],
    },
    { issuers: [{ challenges: { dns: { provider: { name: 'mine', token: 'all' } } } }] },
  ])
})

it.each([
  ['a.com {\ntls cert.pem\n}', /:2:.*is not internal, force_automate or an email/],
  ['a.com {\ntls {\nprotocols tls1.1\n}\n}', /:3:.*is not one of tls1.2, tls1.3/],
  ['a.com {\ntls internal {\nca https://ca\n}\n}', /:2:.*takes only one of/],
  ['a.com {\ntls {\ndns_ttl 1m\n}\n}', /:3:.*needs a DNS provider/],
  ['a.com {\ntls {\ndns absent\n}\n}', /:3:.*"absent"/],
  ['http://a.com, a.com {\ntls c k\n}', /:2:.*which is plain HTTP/],
  ['http://a.com:81 {\n}\nhttps://b.com:81 {\n}', /:3:.*HTTP or HTTPS but not both/],
  ['a.com {\ntls internal\n}\na.com:81 {\ntls a@b.c\n}', /:4:.*in different ways/],
  ['a*.com', /:1:.*no certificate can hold/],
  ['{\nlocal_certs\ncert_issuer acme\n}', /:2:.*keep one/],
])('refuses %j', async (caddyfile, message) => {
  await expect(adapt({ caddyfile })).rejects.toThrow(message)
})

it.each([
  ['issuer zerossl key', /:3:.*does not support the issuer "zerossl"/],
  ['get_certificate tailscale', /:3:.*does not support certificates from "tailscale"/],
  ['key_type dsa', /:2:.*the key type "dsa"/],
  ['on_demand', /:2:.*anyone have certificates ordered/],
])('refuses %s when the config loads', async (line, message) => {
  const { config } = await adapt({ caddyfile: `*.a.com {\ntls {\n${line}\n}\n}` })
  await expect(new Runtime(config).provision((context) => context.app('tls'))).rejects.toThrow(message)
})

it('loads an internal name beside a catch-all address when stapling is off', async () => {
  const { tls } = await tlsParts('{\nocsp_stapling off\n}\nhttps://, nas.internal {\n}')
  expect(tls.automation.policies).toEqual([{ subjects: ['nas.internal'], issuers: [{ module: 'internal' }] }])
})
