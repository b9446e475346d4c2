import { X509Certificate } from 'node:crypto'
import { existsSync, readFileSync } from 'node:fs'
import http from 'node:http'
import { defineModule, register, registry, type Storage } from '@caddis/core'
import { findTool, freePort, listen, tempFolder, until } from '@caddis/testing'
import type { DnsProvider } from '@caddis/tls'
import * as v from 'valibot'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { startFront } from '../../test/front.js'
import { EAB, preparePebble, startDns } from '../../test/pebble.js'

const program = findTool('pebble')
const NAME = 'www.example.test'
const issuedBy = (...issuers: object[]) => ({ automation: { policies: [{ issuers }] } })
const ordersIn = ({ logs }: { logs: { message: string }[] }) =>
  logs.filter(({ message }) => /successfully/.test(message))

describe.skipIf(!program)('against Pebble', () => {
  let dns: Awaited<ReturnType<typeof startDns>>
  let ca: Awaited<ReturnType<typeof preparePebble>>
  let root: string
  /** The operations that the storage `flaky` fails at the moment. */
  const failing = new Set<string>()

  beforeAll(async () => {
    dns = await startDns()
    ca = await preparePebble(program ?? '', dns.address)
    await ca.start()
    root = await ca.root()
    const provider: DnsProvider = {
      appendRecords: async (zone, [record]) =>
        dns.texts.set(`${record?.name}.${zone.slice(0, -1)}`, record?.value ?? ''),
      deleteRecords: async (zone, [record]) => dns.texts.delete(`${record?.name}.${zone.slice(0, -1)}`),
    }
    register(
      defineModule({ id: 'dns.providers.memory', schema: v.strictObject({}), provision: () => provider }),
      defineModule({
        id: 'caddy.storage.flaky',
        schema: v.strictObject({}),
        async provision(_config, context) {
          const files = (await registry.get('caddy.storage.file_system')?.provision({ root: '.' }, context)) as Storage
          const down = (name: string, key: string) => failing.has('all') || failing.has(`${name} ${key.split('/')[0]}`)
          const guarded = Object.entries(files).map(([name, work]) => [
            name,
            (key: string, more: unknown) => (down(name, key) ? Promise.reject(new Error('down')) : work(key, more)),
          ])
          return Object.fromEntries(guarded)
        },
      }),
    )
  })
  afterAll(async () => {
    await ca[Symbol.asyncDispose]()
    dns.close()
  })

  it.each([
    ['HTTP-01', { 'tls-alpn': { disabled: true } }],
    ['TLS-ALPN-01', { http: { disabled: true } }],
  ])('obtains a certificate through %s, and orders nothing after a restart', async (_type, challenges) => {
    using folder = tempFolder()
    const setup = { folder: folder.path, ports: ca.ports, names: [NAME] }
    const tls = issuedBy(ca.issuer({ challenges, email: 'me@example.test' }))
    await using front = await startFront({ ...setup, tls })
    const { authorized, leaf } = await front.visit(NAME, { ca: root })
    expect(authorized).toBe(true)
    const account = readFileSync(`${folder.path}/acme/${ca.issuerKey}/users/me@example.test/me.json`, 'utf8')
    expect(JSON.parse(account).contact).toEqual(['mailto:me@example.test'])
    expect(existsSync(`${folder.path}/certificates/${ca.issuerKey}/${NAME}/${NAME}.crt`)).toBe(true)
    await front.close()

    await using again = await startFront({ ...setup, tls })
    expect((await again.visit(NAME)).leaf.serialNumber).toBe(leaf.serialNumber)
    expect(again.logs).toEqual([])
  })

  it.each(['http', 'tls-alpn'] as const)('listens for a %s challenge on a port that no site has', async (kind) => {
    using folder = tempFolder()
    const challenges = {
      http: { disabled: true },
      'tls-alpn': { disabled: true },
      [kind]: { alternate_port: kind === 'http' ? ca.ports.http : ca.ports.https },
    }
    await using front = await startFront({
      folder: folder.path,
      names: [NAME],
      tls: issuedBy(ca.issuer({ challenges })),
    })
    expect((await front.visit(NAME, { ca: root })).authorized).toBe(true)
  })

  it('tries the other challenge when one fails', async () => {
    using folder = tempFolder()
    const ports = { https: ca.ports.https }
    await using front = await startFront({ folder: folder.path, ports, names: [NAME], tls: issuedBy(ca.issuer()) })
    expect((await front.visit(NAME, { ca: root })).authorized).toBe(true)
  })

  it('obtains a wildcard through DNS-01, takes the preferred chain, and removes the record', async () => {
    using folder = tempFolder()
    const otherRoot = await ca.root(1)
    const preferred_chains = { root_common_name: [new X509Certificate(otherRoot).subject.slice(3)] }
    const challenges = { dns: { provider: { name: 'memory' }, resolvers: [dns.address] } }
    const tls = issuedBy(ca.issuer({ challenges, preferred_chains }))
    await using front = await startFront({ folder: folder.path, names: ['*.example.test', NAME], tls })
    const { authorized, leaf } = await front.visit(NAME, { ca: otherRoot })
    expect([authorized, leaf.subjectAltName, dns.texts.size]).toEqual([true, 'DNS:*.example.test', 0])
    expect(ordersIn(front)).toHaveLength(1)
  })

  it('renews in the background', async () => {
    using folder = tempFolder()
    let now = Date.now()
    const tls = { automation: { ...issuedBy(ca.issuer()).automation, renew_interval: '20ms' } }
    await using front = await startFront({ folder: folder.path, ports: ca.ports, names: [NAME], tls, now: () => now })
    const { leaf } = await front.visit(NAME)
    now = Date.parse(leaf.validTo) - 1000
    await until(() => front.logs.some(({ message }) => message === 'certificate renewed successfully'))
    now = Date.now()
    await until(async () => (await front.visit(NAME)).leaf.serialNumber !== leaf.serialNumber)
    expect(ordersIn(front)).toHaveLength(2)
  })

  it('falls back to the next issuer', async () => {
    using folder = tempFolder()
    const tls = issuedBy(ca.issuer({ ca: `https://127.0.0.1:${await freePort()}/dir` }), ca.issuer())
    await using front = await startFront({ folder: folder.path, ports: ca.ports, names: [NAME], tls })
    expect((await front.visit(NAME, { ca: root })).authorized).toBe(true)
  })

  it('waits a minute after a failed challenge, however many clients ask', async () => {
    using folder = tempFolder()
    await using front = await startFront({ folder: folder.path, names: [NAME], tls: issuedBy(ca.issuer()) })
    for (let i = 0; i < 3; i++) await expect(front.visit(NAME)).rejects.toThrow(/alert internal error/)
    expect(front.logs.filter(({ attempt }) => attempt)).toMatchObject([
      { retrying_in: 60, error: expect.stringMatching(/http-01 challenge failed.*tls-alpn-01 challenge failed/) },
    ])
  })

  it('has two servers on one storage order once, with either answering the challenge', async () => {
    using folder = tempFolder()
    const setup = { folder: folder.path, tls: issuedBy(ca.issuer()) }
    // Only this one is reached by the CA, and it orders nothing.
    await using _answering = await startFront({ ...setup, ports: ca.ports })
    await using one = await startFront({ ...setup, names: [NAME] })
    await using two = await startFront({ ...setup, names: [NAME] })
    const [first, second] = await Promise.all([one.visit(NAME), two.visit(NAME)])
    expect(first.leaf.serialNumber).toBe(second.leaf.serialNumber)
    expect([...ordersIn(one), ...ordersIn(two)]).toHaveLength(1)
  })

  it('orders on demand only for names that the ask endpoint allows', async () => {
    using folder = tempFolder()
    const asked: string[] = []
    await using ask = await listen(
      http.createServer(({ url = '' }, response) => {
        asked.push(url)
        response.writeHead(url.endsWith(NAME) ? 204 : 403).end()
      }),
    )
    const on_demand = { permission: { module: 'http', endpoint: `${ask.url}/ok?a=1` } }
    const tls = { automation: { on_demand, policies: [{ on_demand: true, issuers: [ca.issuer()] }] } }
    await using front = await startFront({ folder: folder.path, ports: ca.ports, tls })
    const visits = await Promise.all([1, 2, 3].map(() => front.visit(NAME, { ca: root })))
    expect(visits.map(({ authorized }) => authorized)).toEqual([true, true, true])
    await expect(front.visit('other.example.test')).rejects.toThrow(/alert/)
    expect(asked).toEqual([`/ok?a=1&domain=${NAME}`, '/ok?a=1&domain=other.example.test'])
    expect(ordersIn(front)).toHaveLength(1)
  })

  it('serves a certificate that it could not store, through a reload with the storage down, and stores it later', async () => {
    using folder = tempFolder()
    failing.add('store certificates')
    const setup = { folder: folder.path, ports: ca.ports, names: [NAME], storage: { module: 'flaky' } }
    await using front = await startFront({ ...setup, tls: issuedBy(ca.issuer()) })
    const { leaf } = await front.visit(NAME)
    failing.add('all')
    await front.reload()
    expect((await front.visit(NAME)).leaf.serialNumber).toBe(leaf.serialNumber)
    failing.clear()
    const stored = await until(() => readFileSync(`${folder.path}/certificates/${ca.issuerKey}/${NAME}/${NAME}.crt`))
    expect(new X509Certificate(stored).serialNumber).toBe(leaf.serialNumber)
  })

  it('outlasts a CA that is down, binds an external account, and registers again when the CA forgets it', async () => {
    using folder = tempFolder()
    await using late = await preparePebble(program ?? '', dns.address, true)
    const tls = issuedBy(late.issuer({ external_account: EAB }))
    await using front = await startFront({ folder: folder.path, ports: late.ports, names: [NAME], tls })
    await until(() => front.logs.some(({ error }) => /ECONNREFUSED/.test(String(error))))
    await late.start()
    await until(() => ordersIn(front).length === 1)
    await late.stop()
    await late.start()
    await front.reload({ names: ['new.example.test'] })
    expect((await front.visit('new.example.test', { ca: await late.root() })).authorized).toBe(true)
  })
})

it('refuses on-demand TLS that strangers could abuse', async () => {
  using folder = tempFolder()
  const tls = {
    automation: { policies: [{ on_demand: true, issuers: [{ module: 'acme', ca: 'https://127.0.0.1:1' }] }] },
  }
  await expect(startFront({ folder: folder.path, tls })).rejects.toThrow(/anyone have certificates ordered/)
})
