import { defineModule, type Storage } from '@caddis/core'
import type { SharedCounter } from '@caddis/rate-limit'
import { parseRedis } from './caddyfile.js'
import { loadCodec } from './codec.js'
import { endpointOf, RedisSchema, textOf } from './config.js'
import { Connection } from './connection.js'
import { sharedCounter } from './counter.js'
import { keysFor } from './keys.js'
import { LastKnown } from './last-known.js'
import { redisStorage } from './storage.js'

/** Storage that several servers share. */
export const redisModule = defineModule({
  id: 'caddy.storage.redis',
  description: 'Shares certificates, ACME challenges, locks and rate limits between servers through Redis.',
  schema: RedisSchema,
  fromCaddyfile: parseRedis,
  async provision(config, context): Promise<Storage & SharedCounter> {
    const prefix = textOf(config, 'key_prefix', context) ?? 'caddis'
    if (/[{}]/.test(prefix)) throw context.error('key_prefix cannot hold braces', ['key_prefix'])
    const keys = keysFor(prefix)
    const endpoint = await endpointOf(config, context)
    const codec = await loadCodec(config, context)
    const { connection, lastKnown } = context.shared(
      `redis ${JSON.stringify([prefix, endpoint])}`,
      () => ({ connection: new Connection(endpoint, keys.probe), lastKnown: new LastKnown() }),
      (shared) => shared.connection.close(),
    )
    connection.logger ??= context.logger
    context.onStart(async () => {
      connection.logger = context.logger
      // Workers get certificates and counts from the primary.
      if (context.cluster?.role !== 'worker') await connection.open()
    })
    return { ...redisStorage(connection, keys, codec, lastKnown), ...sharedCounter(connection, keys) }
  },
})
