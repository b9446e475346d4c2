import type { IncomingMessage } from 'node:http'
import type { Http2ServerRequest } from 'node:http2'
import type { Socket } from 'node:net'
import type { TLSSocket } from 'node:tls'
import type { Connection, TlsInfo } from '../http/exchange.js'

const CONNECTION = Symbol('connection')

/** A dual-stack listener reports IPv4 peers as `::ffff:1.2.3.4`. */
const plain = (address?: string) => address?.replace(/^::ffff:(?=\d+\.)/, '')

/** The facts of a request's connection, read once for all its requests. */
export function connectionOf(req: IncomingMessage | Http2ServerRequest): Connection {
  const holder: object & { [CONNECTION]?: Connection } = ('stream' in req && req.stream.session) || req.socket
  holder[CONNECTION] ??= describe(req.socket)
  return holder[CONNECTION]
}

function describe(socket: Socket | TLSSocket): Connection {
  return {
    remoteAddress: plain(socket.remoteAddress) ?? '@',
    remotePort: socket.remotePort,
    localAddress: plain(socket.localAddress) ?? '@',
    localPort: socket.localPort,
    tls: (socket as TLSSocket).encrypted ? describeTls(socket as TLSSocket) : undefined,
  }
}

function describeTls(socket: TLSSocket): TlsInfo {
  return {
    version: (socket.getProtocol?.() ?? '').replace('TLSv', 'tls'),
    cipherSuite: socket.getCipher?.()?.standardName ?? '',
    protocol: socket.alpnProtocol || '',
    serverName: Reflect.get(socket, 'servername') || '',
    resumed: socket.isSessionReused?.() ?? false,
    clientCertificate: socket.getPeerX509Certificate?.(),
  }
}
