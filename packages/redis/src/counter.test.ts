import '@caddis/redis'
import '@caddis/respond'
import '@caddis/tls'
import '@caddis/rate-limit'
import { createSite } from '@caddis/core'
import { until } from '@caddis/testing'
import { describe, expect, it } from 'vitest'
import { program, startRedis } from '../test/redis-server.js'

async function serverOn(address: string, events: number, window = '1h') {
  const log: string[] = []
  const note = (...entry: unknown[]) => void log.push(JSON.stringify(entry))
  const zone = `zone a:b {\nkey {query.k}\nevents ${events}\nwindow ${window}\n}`
  const caddyfile = `{\nstorage redis {\naddress ${address}\n}\n}\n:80 {\nrate_limit {\n${zone}\n}\nrespond ok\n}`
  const site = await createSite({ caddyfile }, { logger: { info: note, error: note } })
  return {
    status: async (key: string) => (await site.fetch(new Request(`http://localhost/?k=${key}`))).status,
    logged: (text: string) => log.filter((entry) => entry.includes(text)).length,
    [Symbol.asyncDispose]: () => site.close(),
  }
}

describe.skipIf(!program)('rate limits on Redis', () => {
  it('admit exactly the limit between servers that race', async () => {
    await using redis = await startRedis()
    await using first = await serverOn(redis.address, 25)
    await using second = await serverOn(redis.address, 25)
    const statuses = await Promise.all(Array.from({ length: 100 }, (_, i) => (i % 2 ? first : second).status('k')))
    expect(statuses.filter((status) => status === 200)).toHaveLength(25)
    expect(await redis.client.llen('{caddis}:rate:a%3Ab:k')).toBe(25)
    expect(await redis.client.pttl('{caddis}:rate:a%3Ab:k')).toBeGreaterThan(0)
  })

  it('slide: only the events of the last window count', async () => {
    await using redis = await startRedis()
    await using server = await serverOn(redis.address, 2)
    await redis.client.lpush('{caddis}:rate:a%3Ab:k', Date.now() - 3_601_000, Date.now() - 1_800_000)
    expect([await server.status('k'), await server.status('k')]).toEqual([200, 429])
  })

  it.each(['killed', 'frozen'])('go on locally while Redis is %s, say so once, and recover', async (how) => {
    await using redis = await startRedis()
    await using first = await serverOn(redis.address, 2)
    expect(await first.status('k')).toBe(200)
    await (how === 'killed' ? redis.stop() : redis.signal('SIGSTOP'))
    expect([await first.status('k'), await first.status('k'), await first.status('other')]).toEqual([200, 429, 200])
    expect(first.logged('Redis is unavailable')).toBe(1)
    await (how === 'killed' ? redis.start() : redis.signal('SIGCONT'))
    await until(() => first.logged('available again'))
    await using second = await serverOn(redis.address, 2)
    expect([await first.status('new'), await second.status('new'), await first.status('new')]).toEqual([200, 200, 429])
  })

  it('start without Redis, and join it when it comes', async () => {
    await using redis = await startRedis()
    await redis.stop()
    await using server = await serverOn(redis.address, 1)
    expect([await server.status('k'), await server.status('k')]).toEqual([200, 429])
    await redis.start()
    await until(() => server.logged('available again'))
    await server.status('new')
    expect(await redis.client.llen('{caddis}:rate:a%3Ab:new')).toBe(1)
  })
})
