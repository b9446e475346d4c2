import type { Http2Server, Http2ServerResponse, ServerHttp2Session } from 'node:http2'
import type { Socket } from 'node:net'
import { statusText } from '@caddis/core'
import { destroyWhenDead } from './dead-session.js'
import type { Limits } from './endpoint.js'
import { mayStartWith, peek } from './peek.js'

const PREFACE = Buffer.from('PRI * HTTP/2.0')
const WINDOW_BYTES = 1024 * 1024
/** What RFC 9113 §6.5.2 adds to the size of each field. */
const FIELD_BYTES = 32

/** An HTTP/2 server that is given its connections, with or without TLS. */
export function createHttp2(
  http2: typeof import('node:http2'),
  limits: Limits,
  onSession: (session: ServerHttp2Session) => void,
): Http2Server {
  const server = http2.createServer({
    settings: { maxConcurrentStreams: 250, maxHeaderListSize: limits.headerBytes, initialWindowSize: WINDOW_BYTES },
    // This leaves the size as the only limit.
    maxHeaderListPairs: Math.ceil(limits.headerBytes / FIELD_BYTES),
    maxSendHeaderBlockLength: 1024 * 1024,
    // In megabytes. Responses that wait to be sent count too, and past it new requests are refused.
    maxSessionMemory: 256,
  })
  return server.on('session', (session) => {
    session.setLocalWindowSize(WINDOW_BYTES)
    // Closing is graceful: a silent stream that is still open runs to its end.
    session.setTimeout(limits.idleTimeout, () => session.close())
    destroyWhenDead(session)
    onSession(session)
  })
}

/** Node only holds a client to the header limit once it has acknowledged it. This answers 431 until then. */
export function refusesEarlyHeaders(res: Http2ServerResponse, { headerBytes }: Limits): boolean {
  if (!res.stream.session?.pendingSettingsAck) return false
  const size = res.req.rawHeaders.reduce((sum, part) => sum + part.length + FIELD_BYTES / 2, 0)
  if (size <= headerBytes) return false
  res.writeHead(431, { 'Content-Type': 'text/plain; charset=utf-8' })
  res.end(`431 ${statusText(431)}: the headers pass ${headerBytes} bytes, which max_header_size raises`)
  return true
}

/** Whether a client speaks HTTP/2: by ALPN under TLS, or else by its first bytes. Undefined when it says nothing. */
export async function speaksHttp2(socket: Socket, limits: Limits): Promise<boolean | undefined> {
  if ('alpnProtocol' in socket) return socket.alpnProtocol === 'h2'
  const decided = (bytes: Buffer) => bytes.length >= PREFACE.length || !mayStartWith(bytes, PREFACE)
  const bytes = await peek(socket, decided, limits.headerTimeout)
  return bytes && decided(bytes) ? mayStartWith(bytes, PREFACE) : undefined
}
