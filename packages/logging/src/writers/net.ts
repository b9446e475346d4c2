import { once } from 'node:events'
import net from 'node:net'
import { defineModule, field, type JsonObject, messageOf, type NetworkAddress, parseNetworkAddress } from '@caddis/core'
import * as v from 'valibot'
import type { LogDestination, LogWriter } from '../contracts.js'
import { described } from '../described.js'
import { complain, writeStandard } from './standard.js'

const REDIAL_MS = 1000
const DIAL_MS = 10_000

interface Link {
  send(lines: string): Promise<void>
  close(): void
}

const sent = (send: (done: (error?: Error | null) => void) => void) =>
  new Promise<void>((resolve, reject) => send((error) => (error ? reject(error) : resolve())))

async function dialStream({ network, host, startPort }: NetworkAddress, signal: AbortSignal): Promise<Link> {
  const socket =
    network === 'unix'
      ? net.connect(host)
      : net.connect({ host: host || 'localhost', port: startPort, family: Number(network.slice(3)) })
  // Reading is how a connection that the other side has closed is noticed.
  socket.on('error', () => {}).resume()
  await once(socket, 'connect', { signal }).catch((error) => {
    socket.destroy()
    throw error
  })
  return { send: (lines) => sent((done) => socket.write(lines, done)), close: () => socket.destroy() }
}

async function dialDatagrams({ network, host, startPort }: NetworkAddress, signal: AbortSignal): Promise<Link> {
  const { createSocket } = await import('node:dgram')
  const socket = createSocket(network === 'udp6' || net.isIPv6(host) ? 'udp6' : 'udp4').on('error', () => {})
  socket.connect(startPort, host)
  await once(socket, 'connect', { signal }).catch((error) => {
    socket.close()
    throw error
  })
  return {
    async send(lines) {
      // Collectors take each datagram for one entry.
      await Promise.all(lines.split(/(?<=\n)/).map((line) => sent((done) => socket.send(line, done))))
    },
    close: () => socket.close(),
  }
}

/** A socket that is dialled again when it breaks. Meanwhile its lines go to standard error. */
class Collector implements LogDestination {
  readonly #name: string
  readonly #dial: () => Promise<Link>
  #link?: Link
  #failedAt?: number
  #closed = false

  constructor(name: string, dial: () => Promise<Link>) {
    this.#name = name
    this.#dial = dial
  }

  async connect(): Promise<Link> {
    const link = this.#link ?? (await this.#dial())
    if (this.#closed) link.close()
    else this.#link = link
    return link
  }

  async write(lines: string): Promise<void> {
    if (this.#link) {
      try {
        return await this.#link.send(lines)
      } catch {
        this.#hangUp()
      }
    }
    if (!this.#closed && (this.#failedAt === undefined || performance.now() - this.#failedAt > REDIAL_MS)) {
      try {
        await (await this.connect()).send(lines)
        this.#failedAt = undefined
        return
      } catch (error) {
        this.#hangUp()
        const fields = { output: this.#name, error: messageOf(error) }
        if (this.#failedAt === undefined) complain('warn', 'logs go to stderr until the socket is back', fields)
        this.#failedAt = performance.now()
      }
    }
    writeStandard('stderr', lines)
  }

  writeAtExit(lines: string): void {
    writeStandard('stderr', lines)
  }

  close(): void {
    this.#closed = true
    this.#hangUp()
  }

  #hangUp(): void {
    this.#link?.close()
    this.#link = undefined
  }
}

export const netWriter = defineModule({
  id: 'caddy.logging.writers.net',
  description: 'Sends logs to a TCP, UDP or unix socket, and to standard error while that is down.',
  schema: v.strictObject({
    address: v.pipe(v.string(), v.description('Where to send logs, such as `udp/localhost:514`.')),
    dial_timeout: described(field.duration, 'How long to wait for a connection (10s).'),
    soft_start: described(v.boolean(), 'Start even when the socket cannot be reached.'),
  }),
  fromCaddyfile(line) {
    const json: JsonObject = { address: line.one() }
    line.readBlock(
      {
        dial_timeout: (sub) => (json.dial_timeout = sub.duration() || undefined),
        soft_start: (sub) => (json.soft_start = sub.flag()),
      },
      json,
    )
    return json
  },
  provision(config, context): LogWriter {
    const text = context.expand(config.address)
    const address = parseNetworkAddress(text)
    const { network, startPort, endPort } = address
    if (!/^((tcp|udp)[46]?|unix)$/.test(network)) {
      throw context.error(`logs cannot be sent over "${network}": use tcp, udp or unix`, ['address'])
    }
    if (network !== 'unix' && (startPort === 0 || startPort !== endPort)) {
      throw context.error(`the address "${text}" needs exactly one port`, ['address'])
    }
    if (network === 'unix' && address.host[0] !== '@') address.host = context.resolve(address.host)
    else if (network === 'unix') address.host = `\0${address.host.slice(1)}`
    const dial = network.startsWith('udp') ? dialDatagrams : dialStream
    const timeout = Math.ceil(Math.min(Math.max(0, config.dial_timeout ?? 0) || DIAL_MS, 2 ** 31 - 1))
    return {
      key: `net ${text}`,
      async open(current) {
        if (current) return current
        const collector = new Collector(text, () => dial(address, AbortSignal.timeout(timeout)))
        if (config.soft_start) return collector
        await collector.connect().catch((error) => {
          throw context.error(`cannot connect to the log socket ${text}: ${messageOf(error)}`, ['address'], {
            hint: 'With soft_start, the server starts without it.',
          })
        })
        return collector
      },
    }
  },
})
