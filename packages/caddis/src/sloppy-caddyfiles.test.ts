import { validateConfig } from '@caddis/server/host'
import { adapt } from 'caddis'
import { describe, expect, it } from 'vitest'

const option = (text: string) => `{\n${text}\n}\nhttp://a.test {\nrespond a\n}\n`
const site = (text: string) => `a.test {\n${text}\n}\n`
const inside = (names: string[], text: string) => names.reduceRight((inner, name) => `${name} {\n${inner}\n}`, text)
const adapted = (caddyfile: string) => adapt({ caddyfile })
const warningsOf = async (text: string) => (await adapted(text)).warnings.map(({ message }) => message).join('\n')

describe('a word that Caddy does not read', () => {
  it.each([
    option('renew_interval 1h STRAY'),
    option('ocsp_interval 1h STRAY'),
    option('cert_lifetime 1h STRAY'),
    option('cert_issuer internal STRAY'),
    option('events STRAY'),
    option(inside(['servers', 'listener_wrappers'], 'http_redirect STRAY\ntls STRAY')),
    site('intercept STRAY'),
    site(inside(['encode'], 'gzip 5 STRAY')),
    site(inside(['templates'], 'root /srv STRAY')),
    site(inside(['log'], 'format filter STRAY')),
    site(inside(['reverse_proxy a:1'], 'lb_policy random_choose 2 STRAY')),
    site(inside(['reverse_proxy a:1'], 'transport fastcgi STRAY')),
  ])('gives a warning and changes nothing in %j', async (text) => {
    expect((await adapted(text)).config).toEqual((await adapted(text.replaceAll(' STRAY', ''))).config)
    expect(await warningsOf(text)).toContain('ignores its arguments')
  })
})

describe('a value that an unset variable took away', () => {
  it('leaves default_bind on every interface, with a warning', async () => {
    const text = option('default_bind')
    expect((await adapted(text)).config).toHaveProperty('apps.http.servers.srv0.listen', [':80'])
    expect(await warningsOf(text)).toContain('every interface')
  })

  it.each([
    option(inside(['servers', 'listener_wrappers', 'proxy_protocol'], 'EMPTY allow\nEMPTY deny')),
    site(inside(['tls'], 'alpn h2\nEMPTY load')),
  ])('adds nothing to a list in %j', async (text) => {
    const without = await adapted(text.replaceAll(/EMPTY \w+/g, ''))
    expect((await adapted(text.replaceAll('EMPTY ', ''))).config).toEqual(without.config)
  })

  it('keeps both fields of acme_eab', async () => {
    const { config } = await adapted(`{\n${inside(['acme_eab'], 'key_id a')}\n}\n${site('')}`)
    const field = 'apps.tls.automation.policies.0.issuers.0.external_account'
    expect(config).toHaveProperty(field, { key_id: 'a', mac_key: '' })
  })
})

it('takes a closing brace at the end of a line as an argument, with a warning', async () => {
  const text = ':80 {\n@m {\npath /a }\nrespond @m a\n}'
  expect((await adapted(text)).config).toHaveProperty('apps.http.servers.srv0.routes.0.match', [{ path: ['/a', '}'] }])
  expect(await warningsOf(text)).toContain('takes this } as an argument')
})

describe('events', () => {
  it('loads when it is empty', async () => {
    const { config } = await adapted(option(inside(['events'], '')))
    expect(config).toHaveProperty('apps.events', {})
    await validateConfig(config)
  })

  it('refuses a subscription', async () => {
    await expect(adapted(option(inside(['events'], 'on cert_obtained exec a')))).rejects.toThrow('subscribing')
    await expect(validateConfig({ apps: { events: { subscriptions: [{}] } } })).rejects.toThrow('subscribing')
  })
})
