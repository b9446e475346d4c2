import { once } from 'node:events'
import net from 'node:net'

export interface Listening extends AsyncDisposable {
  port: number
  /** `127.0.0.1:port` */
  address: string
  /** `http://127.0.0.1:port` */
  url: string
  /** The connections that are open now. */
  sockets: ReadonlySet<net.Socket>
  /** Stops listening and drops every connection. */
  close(): Promise<void>
}

/** Starts a net, http, https or http2 server on loopback. */
export async function listen(server: net.Server, wantedPort = 0): Promise<Listening> {
  const sockets = new Set<net.Socket>()
  server.on('connection', (socket) => sockets.add(socket.once('close', () => sockets.delete(socket))))
  await once(server.listen(wantedPort, '127.0.0.1'), 'listening')
  const { port } = server.address() as net.AddressInfo
  const close = () =>
    new Promise<void>((resolve) => {
      server.close(() => resolve())
      for (const socket of sockets) socket.destroy()
    })
  const address = `127.0.0.1:${port}`
  return { port, address, url: `http://${address}`, sockets, close, [Symbol.asyncDispose]: close }
}

const given = new Set<number>()

/** A loopback port that is free now. It lies below the ephemeral range, so no outgoing connection takes it meanwhile. */
export async function freePort(): Promise<number> {
  for (;;) {
    const port = 10_000 + Math.floor(Math.random() * 22_000)
    if (given.has(port)) continue
    given.add(port)
    const listening = await listen(net.createServer(), port).catch(() => undefined)
    await listening?.close()
    if (listening) return port
  }
}

/** Sends bytes as they are, and gives all that comes back until the server closes the connection. */
export function rawRequest(port: number, bytes: string | Uint8Array): Promise<string> {
  return new Promise((resolve) => {
    const chunks: Buffer[] = []
    const socket = net.connect(port, '127.0.0.1').on('error', () => socket.destroy())
    socket.on('data', (chunk) => chunks.push(chunk)).on('close', () => resolve(Buffer.concat(chunks).toString()))
    socket.write(bytes)
  })
}
