import type { Socket } from 'node:net'
import type { Server, TLSSocket, TlsOptions } from 'node:tls'
import { nodeTls } from '../lazy.js'

const ADDRESS_FIELDS = ['remoteAddress', 'remotePort', 'remoteFamily', 'localAddress', 'localPort']

type Settle = (result: TLSSocket | Error) => void

/** A closure in its place would keep its config in memory for as long as the connection lasts. */
export const ignore = () => {}

const waiting = new WeakMap<object, Settle>()

/** A `tls.Server` only tells which socket it wrapped through this field. */
const settleFor = (secure: TLSSocket) => waiting.get(Reflect.get(secure, '_parent'))

/** A server that never listens, and is fed sockets by `handshake`. */
export function createHandshaker(options: TlsOptions): Server {
  return nodeTls()
    .createServer(options)
    .on('secureConnection', (secure) => (settleFor(secure) ?? (() => secure.destroy()))(secure))
    .on('tlsClientError', (error, secure) => {
      settleFor(secure)?.(error)
      secure.destroy()
    })
}

/** Runs the handshake on a socket. It rejects when that fails. */
export function handshake(server: Server, socket: Socket): Promise<TLSSocket> {
  return new Promise((resolve, reject) => {
    const { allowHalfOpen } = socket
    const onClose = () => reject(new Error('the connection closed'))
    // A client that stops sending in the middle of a handshake will never finish it.
    socket.allowHalfOpen = false
    socket.once('close', onClose)
    waiting.set(socket, (result) => {
      waiting.delete(socket)
      socket.off('close', onClose)
      if (result instanceof Error) return reject(result)
      // An error may come before the caller has the socket, and would end the process.
      result.on('error', ignore)
      result.allowHalfOpen = allowHalfOpen
      for (const name of ADDRESS_FIELDS) {
        if (!Object.hasOwn(socket, name)) continue
        Object.defineProperty(result, name, { value: Reflect.get(socket, name), configurable: true })
      }
      resolve(result)
    })
    server.emit('connection', socket)
  })
}
