import { readFile } from 'node:fs/promises'
import { type Context, splitHostPort } from '@caddis/core'
import * as v from 'valibot'

const described = <Schema extends v.GenericSchema>(schema: Schema, text: string) =>
  v.optional(v.pipe(schema, v.description(text)))

const textOrNumber = v.union([v.string(), v.number()], 'expected a number')

export const RedisSchema = v.strictObject({
  client_type: described(v.picklist(['', 'simple', 'cluster', 'failover']), 'One server, Redis Cluster, or Sentinel.'),
  address: described(v.array(v.string()), 'host:port of each server or sentinel. It overrides host and port.'),
  host: described(v.array(v.string()), 'Hosts. The default is 127.0.0.1.'),
  port: described(v.array(v.string()), 'A port for each host, or one for all. The default is 6379.'),
  db: described(textOrNumber, 'The number of the database.'),
  username: described(v.string(), 'The user.'),
  password: described(v.string(), 'The password.'),
  master_name: described(v.string(), 'The name under which the sentinels know the master.'),
  sentinel_password: described(v.string(), 'The password of the sentinels.'),
  client_name: described(v.string(), 'The name that CLIENT LIST shows.'),
  timeout: described(textOrNumber, 'Seconds to wait for a connection or an answer. The default is 5.'),
  key_prefix: described(v.string(), 'Sets the keys apart from those of other users. The default is caddis.'),
  encryption_key: described(v.string(), 'At least 32 bytes, of which the first 32 encrypt values with AES-256-GCM.'),
  compression: described(v.union([v.boolean(), v.string()]), 'flate (or true), zlib, or false.'),
  tls_enabled: described(v.boolean(), 'Connects over TLS.'),
  tls_insecure: described(v.boolean(), "Does not verify the server's certificate."),
  tls_server_certs_pem: described(v.string(), 'PEM certificates to trust.'),
  tls_server_certs_path: described(v.string(), 'A file of PEM certificates to trust.'),
  route_by_latency: described(v.literal(false, 'reading from replicas is not supported'), 'Only false.'),
  route_randomly: described(v.literal(false, 'reading from replicas is not supported'), 'Only false.'),
})

/** The JSON of `storage redis`. */
export type RedisStorageConfig = v.InferInput<typeof RedisSchema>

/** Where Redis is, and how to talk to it. */
export interface Endpoint {
  type: 'simple' | 'cluster' | 'failover'
  nodes: { host: string; port: number }[]
  db: number
  username?: string
  password?: string
  masterName?: string
  sentinelPassword?: string
  clientName?: string
  timeout: number
  tls?: { rejectUnauthorized: boolean; ca?: string }
}

type TextField = keyof {
  [Name in keyof RedisStorageConfig as string extends RedisStorageConfig[Name] ? Name : never]: 0
}

/** Reads a field, filling in placeholders such as `{env.REDIS_PASSWORD}`. An empty one is undefined. */
export function textOf(config: RedisStorageConfig, name: TextField, context: Context): string | undefined {
  return context.expand(String(config[name] ?? ''), { unknown: 'keep' }) || undefined
}

function nodesOf({ address = [], host = [], port = [] }: RedisStorageConfig, context: Context): Endpoint['nodes'] {
  const node = (parts: { host: string; port: string } | undefined, path: [string, number]) => {
    const number = /^\d+$/.test(parts?.port ?? '') ? Number(parts?.port) : 0
    if (parts && number > 0 && number < 65536) return { host: parts.host || '127.0.0.1', port: number }
    throw context.error(path[0] === 'port' ? 'a port is a number from 1 to 65535' : 'an address is host:port', path)
  }
  if (address.length > 0) return address.map((text, i) => node(splitHostPort(context.expand(text)), ['address', i]))
  const pick = (list: string[], i: number) => context.expand(list[i] ?? list.at(-1) ?? '')
  return Array.from({ length: Math.max(1, host.length, port.length) }, (_, i) =>
    node({ host: pick(host, i), port: pick(port, i) || '6379' }, ['port', Math.min(i, port.length - 1)]),
  )
}

export async function endpointOf(config: RedisStorageConfig, context: Context): Promise<Endpoint> {
  const text = (name: TextField) => textOf(config, name, context)
  const nodes = nodesOf(config, context)
  const chosen = config.client_type || 'simple'
  const type = chosen === 'simple' && nodes.length > 1 ? 'cluster' : chosen
  const [db, seconds] = [Number(text('db') ?? 0), Number(text('timeout') ?? 5)]
  if (!Number.isInteger(db) || db < 0) throw context.error('db must be the number of a database', ['db'])
  if (db > 0 && type === 'cluster') throw context.error('Redis Cluster has only the database 0', ['db'])
  if (!(seconds > 0 && seconds <= 3600)) throw context.error('timeout must be seconds, up to 3600', ['timeout'])
  if ((type === 'failover') !== (text('master_name') !== undefined)) {
    throw context.error('the client type failover and master_name need each other', ['master_name'])
  }
  const file = text('tls_server_certs_path')
  const ca = [text('tls_server_certs_pem'), file && (await readFile(context.resolve(file), 'utf8'))].filter(Boolean)
  if (ca.length > 0 && !config.tls_enabled) throw context.error('certificates to trust need tls_enabled true')
  return {
    type,
    nodes,
    db,
    username: text('username'),
    password: text('password'),
    masterName: text('master_name'),
    sentinelPassword: text('sentinel_password'),
    clientName: text('client_name'),
    timeout: seconds * 1000,
    tls: config.tls_enabled ? { rejectUnauthorized: !config.tls_insecure, ca: ca.join('\n') || undefined } : undefined,
  }
}
