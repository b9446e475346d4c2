import { X509Certificate } from 'node:crypto'
import { EventEmitter } from 'node:events'
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs'
import type { Cluster, Handle } from '@caddis/core'
import { ask, tempFolder, until } from '@caddis/testing'
import { expect, it } from 'vitest'
import { HOUR, make } from '../../test/certificates.js'
import { startFront } from '../../test/front.js'

const internal = (policy: object = {}, issuer: object = {}) => ({
  automation: { policies: [{ issuers: [{ module: 'internal', ...issuer }], ...policy }] },
})

it('gives internal names certificates from the local CA, stored privately in the layout of Caddy', async () => {
  using folder = tempFolder()
  await using front = await startFront({ folder: folder.path, names: ['localhost', '*.a.localhost', '127.0.0.1'] })
  const ca = readFileSync(`${folder.path}/pki/authorities/local/root.crt`)
  for (const name of ['localhost', 'X.a.localhost', undefined]) {
    expect(await front.visit(name, { ca })).toMatchObject({ authorized: true, greeting: 'hello 127.0.0.1' })
  }
  await expect(front.visit('x.y.a.localhost')).rejects.toThrow(/alert internal error/)
  const key = `${folder.path}/certificates/local/wildcard_.a.localhost/wildcard_.a.localhost.key`
  expect(statSync(key).mode & 0o777).toBe(0o600)
  expect(front.logs.some(({ message }) => message.endsWith('caddis trust'))).toBe(true)
})

it('keeps localhost from the issuers of a policy for all names', async () => {
  using folder = tempFolder()
  const tls = { automation: { policies: [{ issuers: [{ module: 'acme', ca: 'https://127.0.0.1:1/dir' }] }] } }
  await using front = await startFront({ folder: folder.path, tls, names: ['localhost'] })
  expect((await front.visit('localhost', { ca: await front.root() })).authorized).toBe(true)
})

it('writes nothing while nothing needs a certificate', async () => {
  using folder = tempFolder()
  const pki = { certificate_authorities: { local: { install_trust: false } } }
  await using _front = await startFront({ folder: folder.path, tls: internal(), pki })
  expect(readdirSync(folder.path)).toEqual([])
})

it.each([
  ['ed25519', 'ed25519'],
  ['p384', 'ec'],
  ['rsa2048', 'rsa'],
])('makes %s keys', async (key_type, expected) => {
  using folder = tempFolder()
  await using front = await startFront({ folder: folder.path, tls: internal({ key_type }), names: ['a.test'] })
  const { leaf, authorized } = await front.visit('a.test', { ca: await front.root() })
  expect([leaf.publicKey.asymmetricKeyType, authorized]).toEqual([expected, true])
})

it('opens a folder in the formats that Caddy writes, and changes nothing in it', async () => {
  const root = await make({ commonName: 'Caddy Local Authority - 2026 ECC Root', pathLength: 1 })
  const middle = await make({ commonName: 'Caddy Local Authority - ECC Intermediate', pathLength: 0 }, { signer: root })
  const leaf = await make('*.a.localhost', { signer: middle })
  const site = 'certificates/local/wildcard_.a.localhost/wildcard_.a.localhost'
  using folder = tempFolder({
    'pki/authorities/local/root.crt': root.certificate,
    'pki/authorities/local/root.key': root.pair.key,
    'pki/authorities/local/intermediate.crt': middle.certificate,
    'pki/authorities/local/intermediate.key': middle.pair.key,
    [`${site}.crt`]: leaf.certificate + middle.certificate,
    [`${site}.key`]: leaf.pair.key,
    [`${site}.json`]: '{\n\t"sans": [\n\t\t"*.a.localhost"\n\t],\n\t"issuer_data": null\n}',
  })
  expect(root.pair.key).toMatch(/^-----BEGIN EC PRIVATE KEY-----/)
  await using front = await startFront({ folder: folder.path, names: ['*.a.localhost', 'new.localhost'] })
  expect(String((await front.visit('b.a.localhost')).leaf)).toBe(leaf.certificate)
  expect((await front.visit('new.localhost', { ca: root.certificate })).authorized).toBe(true)
  expect(front.logs).toMatchObject([{ identifier: 'new.localhost' }])
})

it('replaces what a kill between two files left, but never a damaged root', async () => {
  using folder = tempFolder()
  const setup = { folder: folder.path, names: ['localhost'] }
  const first = await startFront(setup)
  const ca = await first.root()
  await first.close()
  const { key } = (await make('stranger')).pair
  folder.write('pki/authorities/local/intermediate.key', key)
  folder.write('certificates/local/localhost/localhost.key', key)
  await using second = await startFront(setup)
  expect((await second.visit('localhost', { ca })).authorized).toBe(true)

  folder.write('pki/authorities/local/root.crt', 'damaged')
  await using third = await startFront({ ...setup, names: ['b.localhost'] })
  expect(third.logs.at(-1)?.error).toMatch(/root.crt in storage is damaged/)
  expect(readFileSync(`${folder.path}/pki/authorities/local/root.crt`, 'utf8')).toBe('damaged')
})

it('renews the intermediate and its certificates under the same root, and later removes what expired', async () => {
  using folder = tempFolder()
  let now = Date.now() - 30 * 24 * HOUR
  const { policies } = internal({ reuse_private_keys: true }).automation
  const tls = { automation: { policies, renew_interval: '20ms', storage_clean_interval: '50ms' } }
  await using front = await startFront({ folder: folder.path, tls, names: ['a.test', 'gone.test'], now: () => now })
  await front.reload({ names: ['a.test'], tls: { ...tls, disable_storage_clean: true } })
  const [ca, before] = [await front.root(), await front.visit('a.test')]
  now = Date.now()
  await until(() => front.logs.some(({ message }) => message === 'certificate renewed successfully'))
  const after = await front.visit('a.test', { ca })
  expect([before.authorized, after.authorized]).toEqual([false, true])
  expect(after.leaf.publicKey.equals(before.leaf.publicKey)).toBe(true)
  await front.reload({ names: ['a.test'] })
  await until(() => !existsSync(`${folder.path}/certificates/local/gone.test`))
  expect(readdirSync(`${folder.path}/certificates/local`)).toEqual(['a.test'])
})

it('signs under a root of your own, with a name and lifetime of your own', async () => {
  const root = await make({ commonName: 'Mine', pathLength: 1 }, { type: 'rsa2048' })
  using folder = tempFolder({ 'root.crt': root.certificate, 'root.key': root.pair.key })
  const corp = { name: 'Corp', root: { certificate: 'root.crt', private_key: 'root.key' } }
  const setup = { folder: folder.path, pki: { certificate_authorities: { corp } }, names: ['a.test'] }
  await using front = await startFront({ ...setup, tls: internal({}, { ca: 'corp', lifetime: '1h' }) })
  const { leaf, authorized } = await front.visit('a.test', { ca: root.certificate })
  expect([leaf.issuer, authorized]).toEqual(['CN=Corp - ECC Intermediate', true])
  expect(Date.parse(leaf.validTo) - Date.parse(leaf.validFrom)).toBe(HOUR + 60_000)
  await expect(front.reload({ tls: internal({}, { ca: 'nope' }) })).rejects.toThrow('there is no CA "nope"')
})

it('holds only so many on-demand certificates, and reads the others back from storage', async () => {
  using folder = tempFolder()
  const tls = { ...internal({ on_demand: true }), cache: { capacity: 1 } }
  await using front = await startFront({ folder: folder.path, tls })
  const serials = []
  for (const name of ['a.test', 'b.test', 'a.test']) serials.push((await front.visit(name)).leaf.serialNumber)
  expect(serials[2]).toBe(serials[0])
  await expect(front.visit('../../x')).rejects.toThrow(/alert/)
  await expect(front.visit('a/b.test')).rejects.toThrow(/alert/)
})

it('gives workers the certificates of the primary', async () => {
  const sides = { primary: new EventEmitter(), worker: new EventEmitter() }
  const link = (role: Cluster['role'], other: EventEmitter): Cluster => ({
    role,
    listen(topic, listener) {
      sides[role].on(topic, listener)
      return () => sides[role].off(topic, listener)
    },
    send: (topic, message) => other.emit(topic, structuredClone(message)),
    ask: async (topic, message) => structuredClone(await other.listeners(topic).at(-1)?.(message)),
    askAll: async () => [],
  })
  using stored = tempFolder()
  using empty = tempFolder()
  const issuers = [{ module: 'internal' }]
  const tls = { automation: { policies: [{ subjects: ['*.lazy.test'], on_demand: true, issuers }, { issuers }] } }
  const setup = { tls, names: ['a.test'] }
  await using primary = await startFront({ ...setup, folder: stored.path, cluster: link('primary', sides.worker) })
  await using worker = await startFront({ ...setup, folder: empty.path, cluster: link('worker', sides.primary) })
  const ca = await primary.root()
  for (const name of ['a.test', 'b.lazy.test']) expect((await worker.visit(name, { ca })).authorized).toBe(true)
  expect(worker.logs).toEqual([])
})

it('answers the admin routes', async () => {
  using folder = tempFolder()
  await using front = await startFront({ folder: folder.path })
  const [route] = await front.context.loadField<{ handle: Handle }[]>('admin.api.pki', {}, 'none')
  const get = (path: string) => ask({ routes: [{ handle: [() => route?.handle as Handle] }] }, path)
  const info = JSON.parse((await get('/pki/ca/local')).text)
  expect(new X509Certificate(info.root_certificate).subject).toBe(`CN=${info.root_common_name}`)
  expect((await get('/pki/ca/local/certificates')).text).toBe(info.intermediate_certificate + info.root_certificate)
  expect((await get('/pki/ca/other')).status).toBe(404)
})
