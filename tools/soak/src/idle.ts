import { once } from 'node:events'
import type { Socket } from 'node:net'
import type { Client } from './client.js'

export const IDLE_CONNECTIONS = 5000
const AT_ONCE = 50

/** Connections that do nothing. One in ten never speaks, one in ten is TLS, and the rest have had one answer. */
export class IdleCrowd {
  readonly #client: Client
  /** By place in the crowd, which decides the kind. */
  readonly #sockets: (Socket | undefined)[] = Array.from({ length: IDLE_CONNECTIONS })

  constructor(client: Client) {
    this.#client = client
  }

  /** Opens those that are missing, which after the first time are those that the server has timed out. */
  async fill(): Promise<void> {
    const missing = this.#sockets.flatMap((socket, place) => (socket && !socket.destroyed ? [] : [place]))
    while (missing.length > 0) await Promise.all(missing.splice(0, AT_ONCE).map((place) => this.#open(place)))
  }

  close(): void {
    for (const socket of this.#sockets) socket?.destroy()
  }

  async #open(place: number): Promise<void> {
    const socket = this.#client.connect(place % 10 === 1 ? 'https' : 'http').resume()
    this.#sockets[place] = socket
    const silent = place % 10 === 0
    if (!silent) socket.write('GET /hello HTTP/1.1\r\nHost: localhost\r\n\r\n')
    await once(socket, silent ? 'connect' : 'data', { signal: AbortSignal.timeout(30_000) })
  }
}
