import '@caddis/redis'
import '@caddis/tls'
import { adapt } from '@caddis/core'
import { Runtime } from '@caddis/core/host'
import type { RedisStorageConfig } from '@caddis/redis'
import { freePort, tempFolder, until } from '@caddis/testing'
import { describe, expect, it } from 'vitest'
import { make } from '../../tls/test/certificates.js'
import { program, startRedis } from '../test/redis-server.js'

async function open(config: RedisStorageConfig) {
  const runtime = new Runtime({ storage: { module: 'redis', ...config } }, { logger: {} })
  const storage = await runtime.provision((context) => context.storage())
  await runtime.start()
  return { ...storage, [Symbol.asyncDispose]: () => runtime.close() }
}

async function expectRoundTrip(config: RedisStorageConfig) {
  await using storage = await open(config)
  await until(() => storage.store('a/b', 'value').then(() => true))
  expect([String(await storage.load('a/b')), await storage.list('a')]).toEqual(['value', ['a/b']])
}

describe.skipIf(!program)('with a Redis', () => {
  it('stores, lists and deletes like a folder', async () => {
    await using redis = await startRedis()
    await using storage = await open({ address: [redis.address] })
    for (const key of ['a/b/c', 'a/d', 'a.txt', 'a0', 'ab/e']) await storage.store(key, Buffer.from([0, 255, 1]))
    expect(await storage.load('a/d')).toEqual(Buffer.from([0, 255, 1]))
    expect(await storage.list('')).toEqual(['a', 'a.txt', 'a0', 'ab'])
    expect(await storage.list('a/')).toEqual(['a/b', 'a/d'])
    expect(await storage.list('a', true)).toEqual(['a/b', 'a/b/c', 'a/d'])
    expect(await storage.stat('a/d')).toMatchObject({ size: 3, isTerminal: true })
    expect(await storage.stat('a/b')).toMatchObject({ isTerminal: false })
    await storage.delete('a')
    expect([await storage.load('a/d'), await storage.stat('a')]).toEqual([undefined, undefined])
    expect((await redis.client.keys('*')).sort()).toEqual(
      ['data:a.txt', 'data:a0', 'data:ab/e', 'index'].map((name) => `{caddis}:${name}`),
    )
  })

  it('encrypts and compresses, and reads what was stored under other settings', async () => {
    await using redis = await startRedis()
    await using plain = await open({ address: [redis.address] })
    await using sealed = await open({ address: [redis.address], encryption_key: 'k'.repeat(32), compression: true })
    await plain.store('old', 'before')
    await sealed.store('new', 'secret')
    expect([String(await sealed.load('old')), String(await sealed.load('new'))]).toEqual(['before', 'secret'])
    expect(await redis.client.hgetall('{caddis}:data:new')).toMatchObject({
      encoding: 'flate,aes-256-gcm',
      value: expect.not.stringContaining('secret'),
    })
    await expect(plain.load('new')).rejects.toThrow('encryption_key')
  })

  it('gives a lock to one server at a time, and only its holder releases it', async () => {
    await using redis = await startRedis()
    await using first = await open({ address: [redis.address] })
    await using second = await open({ address: [redis.address] })
    const release = await first.lock('job')
    await expect(second.lock('job', AbortSignal.timeout(300))).rejects.toThrow('aborted')
    const waiting = second.lock('job')
    await release()
    const releaseSecond = await waiting
    await release()
    expect(await redis.client.pttl('{caddis}:lock:job')).toBeGreaterThan(0)
    await releaseSecond()
  })

  it('gives the last known value during an outage, and never calls a key missing', async () => {
    await using redis = await startRedis()
    await using storage = await open({ address: [redis.address] })
    await storage.store('known', 'value')
    await redis.stop()
    expect(String(await storage.load('known'))).toBe('value')
    await expect(storage.load('other')).rejects.toThrow('is unavailable')
    await expect(storage.lock('job')).rejects.toThrow('is unavailable')
  })

  it('connects with a password over TLS', async () => {
    const { pair } = await make('127.0.0.1')
    using folder = tempFolder({ cert: pair.cert, key: pair.key })
    const port = await freePort()
    const files = `tls-cert-file ${folder.path}/cert\ntls-key-file ${folder.path}/key`
    await using _redis = await startRedis(`requirepass open\ntls-port ${port}\ntls-auth-clients no\n${files}`)
    const config = { port: [String(port)], db: 2, tls_enabled: true, tls_server_certs_pem: pair.cert }
    await expectRoundTrip({ ...config, password: 'open' })
    await using refused = await open({ ...config, password: 'wrong' })
    await expect(refused.load('a/b')).rejects.toThrow('WRONGPASS')
  })

  it('finds the master through a sentinel', async () => {
    await using redis = await startRedis()
    await using sentinel = await startRedis(`sentinel monitor main 127.0.0.1 ${redis.port} 1`, ['--sentinel'])
    await expectRoundTrip({ client_type: 'failover', address: [sentinel.address], master_name: 'main' })
  })

  it('works on a Redis Cluster', async () => {
    const bus = await freePort()
    await using redis = await startRedis(`cluster-enabled yes\ncluster-port ${bus}\ncluster-announce-ip 127.0.0.1`)
    await redis.client.call('cluster', 'addslotsrange', 0, 16383)
    await expectRoundTrip({ client_type: 'cluster', address: [redis.address] })
  })
})

it('reads its Caddyfile options', async () => {
  const options = 'host {\na.test\nb.test\n}\nport 7000\ndb 0\ntls_enabled true\ncompression zlib'
  const { config } = await adapt({ caddyfile: `{\nstorage redis cluster {\n${options}\n}\n}` })
  expect(config.storage).toEqual({
    module: 'redis',
    client_type: 'cluster',
    host: ['a.test', 'b.test'],
    port: ['7000'],
    db: 0,
    tls_enabled: true,
    compression: 'zlib',
  })
})

it.each<[RedisStorageConfig, string]>([
  [{ address: ['127.0.0.1'] }, 'host:port'],
  [{ port: ['http'] }, 'a port is a number'],
  [{ client_type: 'failover' }, 'master_name'],
  [{ encryption_key: 'short' }, '32 characters'],
  [{ compression: 'lz4' }, 'flate, zlib or false'],
])('refuses %j', async (config, message) => {
  const runtime = new Runtime({ storage: { module: 'redis', ...config } }, { logger: {} })
  await expect(runtime.provision((context) => context.storage())).rejects.toThrow(message)
})
