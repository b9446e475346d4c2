import { joinHostPort, type Logger, messageOf } from '@caddis/core'
import type { Cluster, Redis } from 'ioredis'
import type { Endpoint } from './config.js'

export type Client = Redis | Cluster

const RETRY_INTERVAL = 500

async function createClient(endpoint: Endpoint): Promise<Client> {
  const { Redis } = (await import('ioredis')).default
  const { type, nodes, db, username, password, timeout, tls } = endpoint
  const each = { username, password, tls, connectionName: endpoint.clientName, connectTimeout: timeout }
  // A command that cannot be sent fails at once, and none is sent twice: either would count a request late or double.
  const prompt = { enableOfflineQueue: false, maxRetriesPerRequest: 0, autoResendUnfulfilledCommands: false }
  const retry = () => RETRY_INTERVAL
  if (type === 'cluster') {
    const { Cluster } = (await import('ioredis')).default
    return new Cluster(nodes, { enableOfflineQueue: false, clusterRetryStrategy: retry, redisOptions: each })
  }
  // A connection that has gone silent is replaced, since the network may never report its end.
  const options = { ...each, ...prompt, db, retryStrategy: retry, socketTimeout: timeout, disconnectTimeout: 100 }
  if (type === 'simple') return new Redis({ ...options, ...nodes[0] })
  return new Redis({
    ...options,
    sentinels: nodes,
    name: endpoint.masterName,
    sentinelPassword: endpoint.sentinelPassword,
    sentinelRetryStrategy: retry,
    enableTLSForSentinelMode: tls !== undefined,
    sentinelTLS: tls,
    reconnectOnError: ({ message }) => message.startsWith('READONLY'),
  })
}

function within<T>(milliseconds: number, work: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    // If this process was the slow one, the answer is waiting in the socket, and is read before an immediate runs.
    const expire = () => setImmediate(() => reject(new Error(`no answer within ${milliseconds} ms`)))
    const timer = setTimeout(expire, milliseconds)
    work.then(resolve, reject).finally(() => clearTimeout(timer))
  })
}

/** One connection, opened on first use. While Redis is down, commands fail at once and a probe waits for its return. */
export class Connection {
  /** That of the newest config which uses the connection. */
  logger?: Logger
  readonly #endpoint: Endpoint
  readonly #address: string
  readonly #probeKey: string
  #client?: Promise<Client>
  #outage?: { reason: string; probe: NodeJS.Timeout }
  #closed = false

  constructor(endpoint: Endpoint, probeKey: string) {
    this.#endpoint = endpoint
    this.#probeKey = probeKey
    this.#address = endpoint.nodes.map(({ host, port }) => joinHostPort(host, port)).join(', ')
  }

  /** Resolves when the first attempt to connect has ended, one way or the other. */
  open(): Promise<Client> {
    this.#client ??= createClient(this.#endpoint).then(async (client) => {
      const ready = new Promise((resolve, reject) => client.once('ready', resolve).once('error', reject))
      // Errors come again with every attempt to reconnect, and matter only when a command fails.
      client.on('error', () => {})
      await within(this.#endpoint.timeout, ready).catch((error) => this.#lost(client, error))
      return client
    })
    return this.#client
  }

  async run<T>(command: (client: Client) => Promise<T>, patience = this.#endpoint.timeout): Promise<T> {
    if (this.#closed) throw new Error('the connection to Redis is closed')
    const client = await this.open()
    const failure = (reason: string) => new Error(`Redis at ${this.#address} is unavailable: ${reason}`)
    if (this.#outage) throw failure(this.#outage.reason)
    try {
      return await within(Math.min(patience, this.#endpoint.timeout), command(client))
    } catch (error) {
      // A key of another type is that key's problem, and no outage.
      if (messageOf(error).includes('WRONGTYPE')) throw error
      this.#lost(client, error)
      throw failure(messageOf(error))
    }
  }

  async close(): Promise<void> {
    this.#closed = true
    clearInterval(this.#outage?.probe)
    ;(await this.#client)?.disconnect()
  }

  #lost(client: Client, error: unknown): void {
    if (this.#outage || this.#closed) return
    const reason = messageOf(error).startsWith("Stream isn't") ? 'the connection was lost' : messageOf(error)
    this.logger?.error('Redis is unavailable: serving the certificates held, and limiting rates locally', {
      address: this.#address,
      error: reason,
    })
    // The probe writes, because a replica or a full server still answers PING.
    const probe = setInterval(() => {
      within(2 * RETRY_INTERVAL, client.set(this.#probeKey, '', 'PX', 1000)).then(
        () => this.#recovered(),
        () => {},
      )
    }, RETRY_INTERVAL).unref()
    this.#outage = { reason, probe }
  }

  #recovered(): void {
    if (!this.#outage) return
    clearInterval(this.#outage.probe)
    this.#outage = undefined
    this.logger?.info('Redis is available again', { address: this.#address })
  }
}
