import type { Server, Socket } from 'node:net'
import { type Logger, messageOf } from '@caddis/core'

interface Spare {
  users: number
  ready: Promise<void>
  close(): void
}

/** Listeners that exist only while a challenge needs a port that the config does not listen on. */
export class SpareListeners {
  readonly #logger: Logger
  readonly #byAddress = new Map<string, Spare>()

  constructor(logger: Logger) {
    this.#logger = logger
  }

  /** Listens until the returned function is called. */
  async hold(host: string | undefined, port: number, create: () => Server): Promise<() => void> {
    const address = `${host ?? ''}:${port}`
    const spare = this.#byAddress.get(address) ?? this.#open(host, port, create())
    this.#byAddress.set(address, spare)
    spare.users++
    await spare.ready
    return () => {
      if (--spare.users > 0) return
      this.#byAddress.delete(address)
      spare.close()
    }
  }

  #open(host: string | undefined, port: number, server: Server): Spare {
    const sockets = new Set<Socket>()
    server.on('connection', (socket) => sockets.add(socket.on('close', () => sockets.delete(socket))))
    const ready = new Promise<void>((resolve) => {
      // Whoever has the port may share the storage, or pass the challenge on, so the CA is still asked.
      server.on('error', (error) => {
        this.#logger.warn('cannot listen for a challenge', { port, error: messageOf(error) })
        resolve()
      })
      server.listen({ host, port, exclusive: true }, resolve)
    })
    const close = () => {
      server.close()
      for (const socket of sockets) socket.destroy()
    }
    return { users: 0, ready, close }
  }
}
