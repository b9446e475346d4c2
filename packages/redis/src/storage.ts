import type { Storage } from '@caddis/core'
import type { Codec } from './codec.js'
import type { Connection } from './connection.js'
import type { Keys } from './keys.js'
import type { LastKnown } from './last-known.js'
import { lock } from './lock.js'

// A value and its entry in the index change together.
const STORE = `
redis.call('hset', KEYS[2], 'value', ARGV[2], 'encoding', ARGV[3], 'size', ARGV[4], 'modified', ARGV[5])
redis.call('zadd', KEYS[1], 0, ARGV[1])`
const DELETE = `
for i, key in ipairs(ARGV) do
  redis.call('del', KEYS[i + 1])
  redis.call('zrem', KEYS[1], key)
end`

const DELETED_AT_ONCE = 500

const tidy = (key: string) =>
  key
    .split('/')
    .filter((part) => part !== '' && part !== '.')
    .join('/')

/** Certificates, keys and locks in Redis. */
export function redisStorage(connection: Connection, keys: Keys, codec: Codec, lastKnown: LastKnown): Storage {
  /** The keys of values below a prefix. `0` is the character after `/`. */
  function below(prefix: string, most = -1): Promise<string[]> {
    const [from, to] = prefix ? [`[${prefix}/`, `(${prefix}0`] : ['-', '+']
    return connection.run((client) => client.zrangebylex(keys.index, from, to, 'LIMIT', 0, most))
  }
  return {
    async load(written) {
      const key = tidy(written)
      let fields: (Buffer | null)[]
      try {
        fields = await connection.run((client) => client.hmgetBuffer(keys.data(key), 'value', 'encoding'))
      } catch (error) {
        const known = lastKnown.get(key)
        if (known) return known
        throw error
      }
      const [bytes, encoding] = fields
      const value = bytes ? codec.decode(key, String(encoding ?? ''), bytes) : undefined
      lastKnown.set(key, value)
      return value
    },
    async store(written, content) {
      const [key, value] = [tidy(written), Buffer.from(content)]
      const { encoding, bytes } = codec.encode(key, value)
      const values = [key, bytes, encoding, value.length, Date.now()]
      await connection.run((client) => client.eval(STORE, 2, keys.index, keys.data(key), ...values))
      lastKnown.set(key, value)
    },
    async delete(written) {
      const all = [tidy(written), ...(await below(tidy(written)))]
      for (let at = 0; at < all.length; at += DELETED_AT_ONCE) {
        const some = all.slice(at, at + DELETED_AT_ONCE)
        await connection.run((client) =>
          client.eval(DELETE, some.length + 1, keys.index, ...some.map(keys.data), ...some),
        )
        for (const key of some) lastKnown.set(key, undefined)
      }
    },
    async list(written, recursive = false) {
      const prefix = tidy(written)
      const depth = prefix ? prefix.split('/').length : 0
      const found = new Set<string>()
      for (const key of await below(prefix)) {
        const parts = key.split('/')
        for (let end = depth + 1; end <= (recursive ? parts.length : depth + 1); end++) {
          found.add(parts.slice(0, end).join('/'))
        }
      }
      return [...found].sort()
    },
    async stat(written) {
      const key = tidy(written)
      const [modified, size] = await connection.run((client) => client.hmget(keys.data(key), 'modified', 'size'))
      if (modified) return { modified: Number(modified), size: Number(size), isTerminal: true }
      return (await below(key, 1)).length > 0 ? { modified: 0, size: 0, isTerminal: false } : undefined
    },
    lock: (name, signal) => lock(connection, keys.lock(name), signal),
  }
}
