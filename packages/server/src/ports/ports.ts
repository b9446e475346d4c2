import type net from 'node:net'
import { normalizeIp } from '@caddis/core'
import { covers, formatAddress, isTcp, type ListenAddress, narrowness, resolveHost, takesIp } from './address.js'
import { applyMode, bind } from './bind.js'

interface Bound {
  address: ListenAddress
  server: net.Server
  /** The addresses whose connections arrive here, the narrowest first. */
  serves: ListenAddress[]
  /** Connections that came before their config was ready. */
  waiting: net.Socket[]
}

const same = (a: ListenAddress, b: ListenAddress) => covers(a, b) && covers(b, a)

/**
 * The listening sockets, which outlive reloads. Node cannot bind both `:80` and `127.0.0.1:80` as Caddy does, so
 * only the widest address of a port is bound, and its connections are told apart by their local address.
 */
export class Ports {
  readonly #bound = new Set<Bound>()
  readonly #deliver: (key: string, socket: net.Socket) => void
  readonly #onError: (error: Error) => void
  #wanted: ListenAddress[] = []
  #needed = new Set<Bound>()

  constructor(deliver: (key: string, socket: net.Socket) => void, onError: (error: Error) => void) {
    this.#deliver = deliver
    this.#onError = onError
  }

  /** Binds what is not bound yet. If any of it fails, all is as it was. */
  async open(addresses: readonly ListenAddress[]): Promise<void> {
    const wanted = (await Promise.all(addresses.map(resolveHost))).sort((a, b) => narrowness(a) - narrowness(b))
    const widest: ListenAddress[] = []
    for (const address of wanted) if (!widest.some((other) => covers(other, address))) widest.push(address)
    const before = [...this.#bound]
    const inTheWay = before.filter(
      ({ address }) =>
        !widest.some((other) => same(address, other)) &&
        widest.some((other) => covers(address, other) || covers(other, address)),
    )
    const needed = new Set<Bound>()
    for (const bound of inTheWay) this.#close(bound)
    try {
      for (const address of widest) {
        const kept = before.find((bound) => same(bound.address, address))
        if (kept && kept.address.mode !== address.mode) applyMode(address)
        needed.add(kept ? Object.assign(kept, { address }) : await this.#bind(address, []))
      }
    } catch (error) {
      for (const bound of needed) if (!before.includes(bound)) this.#close(bound)
      for (const { address, serves } of inTheWay) await this.#bind(address, serves).catch(this.#onError)
      throw error
    }
    this.#wanted = wanted
    this.#needed = needed
  }

  /** Starts to deliver connections by the addresses last opened. */
  commit(): void {
    for (const bound of this.#needed) {
      bound.serves = this.#wanted
        .filter((address) => covers(bound.address, address))
        .sort((a, b) => narrowness(b) - narrowness(a))
      for (const socket of bound.waiting.splice(0)) this.#route(bound, socket)
    }
  }

  /** Closes the sockets that the addresses last opened do not need. */
  closeUnused(): void {
    for (const bound of this.#bound) if (!this.#needed.has(bound)) this.#close(bound)
  }

  close(): void {
    for (const bound of this.#bound) this.#close(bound)
  }

  /** An address as it is bound, with the port that the system chose for port 0. */
  describe(address: ListenAddress): string {
    const bound = [...this.#bound].find(({ serves }) => serves.some(({ key }) => key === address.key))
    if (!bound || !isTcp(address)) return formatAddress(address)
    return formatAddress({ ...address, port: (bound.server.address() as net.AddressInfo).port })
  }

  async #bind(address: ListenAddress, serves: ListenAddress[]): Promise<Bound> {
    const state = { address, serves, waiting: [] }
    const server = await bind(address, (socket) => this.#route(state, socket))
    const bound = Object.assign(state, { server: server.on('error', this.#onError) })
    this.#bound.add(bound)
    return bound
  }

  #route({ serves, waiting }: Omit<Bound, 'server'>, socket: net.Socket): void {
    let address = serves[0]
    if (serves.length > 1) {
      const local = normalizeIp(socket.localAddress?.replace(/^::ffff:(?=\d+\.)/, '') ?? '') ?? ''
      address = serves.find((each) => takesIp(each, local)) ?? address
    }
    if (address) this.#deliver(address.key, socket)
    else waiting.push(socket)
  }

  #close(bound: Bound): void {
    this.#bound.delete(bound)
    bound.server.close()
    for (const socket of bound.waiting.splice(0)) socket.destroy()
  }
}
