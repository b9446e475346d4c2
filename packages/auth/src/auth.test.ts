import '@caddis/auth'
import '@caddis/matchers'
import '@caddis/respond'
import type { AuthenticationProvider, PasswordHash } from '@caddis/auth'
import { type Config, createRegistry, createSite, defineModule, registry } from '@caddis/core'
import { Runtime } from '@caddis/core/host'
import { ask, routesOf } from '@caddis/testing'
import * as v from 'valibot'
import { describe, expect, it } from 'vitest'

// Made by Caddy, for the passwords "open" and "x".
const BCRYPT = '$2a$04$lnZAwhL7LONdwjLAzUlgye3ckbNfXQewNsMpeOBkT9J1PhTg1Zu4W'
const ARGON2ID = '$argon2id$v=19$m=47104,t=1,p=1$9dmdjZDKVx1fvGq2LEw0Sw$1iOw50OA2fy/WZVfJrz1V3YAgfGpcTLU6FcvAqdr8oc'

const basic = (credentials: string) => `Basic ${Buffer.from(credentials).toString('base64')}`
const as = (credentials: string) => ({ headers: { authorization: basic(credentials) } })
const site = (hash: string, args = '') => `basic_auth ${args} {\nkim ${hash}\n}\nrespond {http.auth.user.id}`
const algorithm = (name: string) =>
  new Runtime({}).context.load<PasswordHash>('http.authentication.hashes', 'algorithm', { algorithm: name })

const configOf = (providers: object): Config => ({
  apps: {
    http: {
      servers: {
        a: {
          routes: [
            { handle: [{ handler: 'authentication', providers: { ...providers } }] },
            { handle: [{ handler: 'static_response', body: '{http.auth.user.id} {http.auth.user.role}' }] },
          ],
        },
      },
    },
  },
})

describe('basic_auth', () => {
  it.each([
    ['bcrypt', BCRYPT, 'open'],
    ['bcrypt', BCRYPT.replace('2a', '2y'), 'open'],
    ['bcrypt', btoa(BCRYPT), 'open'],
    ['argon2id', ARGON2ID, 'x'],
  ])('checks %s hashes such as %s', async (name, hash, password) => {
    expect(await ask(site(hash, name), '/', as(`kim:${password}`))).toMatchObject({ status: 200, text: 'kim' })
    expect((await ask(site(hash, name), '/', as('kim:wrong'))).status).toBe(401)
  })

  it.each([
    '',
    'Bearer x',
    `${basic('kim:open')}!`,
    basic('kim'),
    basic('kim:'),
    basic('kim:open\0more'),
    basic('Kim:open'),
    basic(':open'),
  ])('challenges the header %j', async (authorization) => {
    const { status, headers } = await ask(site(BCRYPT, 'bcrypt Club'), '/', { headers: { authorization } })
    expect([status, headers['www-authenticate']]).toEqual([401, 'Basic realm="Club"'])
  })

  it("adapts to Caddy's JSON", async () => {
    const http_basic = { accounts: [{ username: 'a', password: 'b' }], hash: { algorithm: 'bcrypt' }, hash_cache: {} }
    expect(await routesOf('basicauth /x {\na b\n}')).toEqual([
      { match: [{ path: ['/x'] }], handle: [{ handler: 'authentication', providers: { http_basic } }] },
    ])
  })

  it.each([
    [site('hunter2'), /:2:1: the password of "kim" is not a hash/],
    [site(`${BCRYPT}\nkim ${BCRYPT}`), /two accounts/],
    [site('{env.CADDIS_TEST_UNSET}'), /needs a user name and a password hash/],
    [site(BCRYPT, 'scrypt'), /one of argon2id, bcrypt/],
  ])('refuses %j', async (directives, message) => {
    await expect(ask(directives)).rejects.toThrow(message)
  })

  it('warns of an account that can never match', async () => {
    const warnings: string[] = []
    const { status } = await ask(site(ARGON2ID), '/', {
      ...as('kim:x'),
      logger: { warn: (text) => warnings.push(text) },
    })
    expect([status, warnings]).toEqual([401, [expect.stringContaining('"kim" cannot sign in')]])
  })

  it('hashes once for a member, also across a reload, and each time for a stranger or a wrong password', async () => {
    const checked: string[] = []
    const plain = defineModule({
      id: 'http.authentication.hashes.plain',
      schema: v.strictObject({}),
      provision: (): PasswordHash => ({
        accepts: () => true,
        hash: async (text) => `$${text}`,
        verify: async (hash, password) => checked.push(hash) > 0 && hash === `$${password}`,
      }),
    })
    const options = { registry: createRegistry([...registry.list(), plain]), logger: {} }
    const app = await createSite({ directives: site('$one', 'plain') }, options)
    const status = async (credentials: string) => (await app.fetch(new Request('http://a/', as(credentials)))).status
    expect(await Promise.all([status('kim:one'), status('kim:one')])).toEqual([200, 200])
    await app.reload()
    expect([await status('kim:one'), checked.length]).toEqual([200, 1])
    expect([await status('kim:two'), await status('kim:two'), await status('lee:one')]).toEqual([401, 401, 401])
    expect(checked).toEqual(['$one', '$one', '$one', '$one'])
    await app.reload({ directives: site('$two', 'plain') })
    expect([await status('kim:one'), await status('kim:two')]).toEqual([401, 200])
    await app.close()
  })
})

it('goes on to the next provider when one fails, and sets its metadata', async () => {
  const provider = (name: string, provide: AuthenticationProvider) =>
    defineModule({ id: `http.authentication.providers.${name}`, schema: v.strictObject({}), provision: () => provide })
  const own = createRegistry([
    ...registry.list(),
    provider('broken', () => Promise.reject(new Error('down'))),
    provider('token', () => ({ id: 'bot', metadata: { role: 'admin' } })),
  ])
  expect((await ask({ config: configOf({ broken: {}, token: {} }) }, '/', { registry: own })).text).toBe('bot admin')
  expect((await ask({ config: configOf({ broken: {} }) }, '/', { registry: own })).status).toBe(401)
  expect((await ask({ config: configOf({}) })).status).toBe(401)
})

describe('hashing', () => {
  it.each([
    ['bcrypt', { cost: 5 }, /^\$2a\$05\$.{53}$/],
    ['argon2id', { time: 2, memory: 64, threads: 2, keylen: 12 }, /^\$argon2id\$v=19\$m=64,t=2,p=2\$.{22}\$.{16}$/],
  ])('with %s gives a hash that signs in', async (name, options, shape) => {
    const hash = await (await algorithm(name)).hash('pä:ss', options)
    expect(hash).toMatch(shape)
    expect((await ask(site(hash, name), '/', as('kim:pä:ss'))).status).toBe(200)
  })

  it('refuses a password that bcrypt would cut short', async () => {
    await expect((await algorithm('bcrypt')).hash('x'.repeat(73))).rejects.toThrow(/at most 72 bytes/)
  })

  it('refuses with a 503 when too many checks wait', async () => {
    const bcrypt = await algorithm('bcrypt')
    const results = await Promise.allSettled(
      Array.from({ length: 270 }, () => bcrypt.verify(BCRYPT, Buffer.from('open'))),
    )
    expect(results[255]).toEqual({ status: 'fulfilled', value: true })
    expect(results.at(-1)).toMatchObject({ reason: { status: 503 } })
  })
})
