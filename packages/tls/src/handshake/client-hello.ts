import type { Socket } from 'node:net'

/** What a client asks for in its first message (RFC 8446 §4.1.2). */
export interface ClientHello {
  /** In lower case. It is empty when the client names no server. */
  serverName: string
  alpn: string[]
  cipherSuites: number[]
  signatureSchemes: number[]
}

const HANDSHAKE = 22
const CLIENT_HELLO = 1
const LARGEST_HELLO = 64 * 1024
/** Records may be as small as one byte, and each arrival walks them all. */
const MOST_RECORDS = 512

/** Reads TLS's vectors, each of which starts with its length. It throws a RangeError past the end. */
class Reader {
  readonly bytes: Buffer
  at = 0

  constructor(bytes: Buffer) {
    this.bytes = bytes
  }

  get done(): boolean {
    return this.at >= this.bytes.length
  }

  number(size: number): number {
    this.at += size
    return this.bytes.readUIntBE(this.at - size, size)
  }

  vector(lengthSize: number): Reader {
    const length = this.number(lengthSize)
    this.at += length
    if (this.at > this.bytes.length) throw new RangeError('a vector runs past the end')
    return new Reader(this.bytes.subarray(this.at - length, this.at))
  }

  each<T>(read: (reader: Reader) => T): T[] {
    const items: T[] = []
    while (!this.done) items.push(read(this))
    return items
  }
}

const id = (reader: Reader) => reader.number(2)

function parseMessage(body: Buffer): ClientHello {
  const reader = new Reader(body)
  // The version and the random bytes, then the session ID.
  reader.at = 34
  reader.vector(1)
  const hello: ClientHello = { serverName: '', alpn: [], cipherSuites: reader.vector(2).each(id), signatureSchemes: [] }
  reader.vector(1)
  for (const extensions = reader.done ? reader : reader.vector(2); !extensions.done; ) {
    const type = extensions.number(2)
    const data = extensions.vector(2)
    if (type === 0) {
      const names = data.vector(2)
      if (names.number(1) === 0) hello.serverName = names.vector(2).bytes.toString('latin1').toLowerCase()
    } else if (type === 13) hello.signatureSchemes = data.vector(2).each(id)
    else if (type === 16) hello.alpn = data.vector(2).each((list) => list.vector(1).bytes.toString('latin1'))
  }
  if (!/^[!-~]{0,253}$/.test(hello.serverName)) throw new RangeError('the server name is no host name')
  return hello
}

/** Reads the start of a connection, whose first message may span several records. */
export function parseClientHello(bytes: Buffer): ClientHello | 'incomplete' | 'invalid' {
  const fragments: Buffer[] = []
  let size = 0
  let wanted: number | undefined
  for (let at = 0; wanted === undefined || size < wanted; ) {
    if ((at < bytes.length && bytes[at] !== HANDSHAKE) || fragments.length > MOST_RECORDS) return 'invalid'
    if (at + 5 > bytes.length) return 'incomplete'
    const end = at + 5 + bytes.readUInt16BE(at + 3)
    if (end === at + 5 || end - at - 5 > 2 ** 14) return 'invalid'
    if (end > bytes.length) return 'incomplete'
    fragments.push(bytes.subarray(at + 5, end))
    size += end - at - 5
    at = end
    if (wanted === undefined && size >= 4) {
      const head = Buffer.concat(fragments, 4)
      wanted = 4 + head.readUIntBE(1, 3)
      if (head[0] !== CLIENT_HELLO || wanted > LARGEST_HELLO) return 'invalid'
    }
  }
  try {
    return parseMessage(Buffer.concat(fragments).subarray(4, wanted))
  } catch {
    return 'invalid'
  }
}

/** Waits for the ClientHello, and puts its bytes back. For anything else it gives what came instead. */
export function peekClientHello(socket: Socket): Promise<ClientHello | Buffer> {
  return new Promise((resolve) => {
    let store = Buffer.alloc(0)
    let size = 0
    const finish = (result: ClientHello | Buffer) => {
      socket.off('data', take).off('end', giveUp).off('close', giveUp).pause()
      if (!Buffer.isBuffer(result)) socket.unshift(store.subarray(0, size))
      resolve(result)
    }
    const giveUp = () => finish(store.subarray(0, size))
    function take(chunk: Buffer<ArrayBuffer>): void {
      // Doubling keeps a hello that trickles in from being copied anew for each byte.
      if (size === 0) store = chunk
      else if (size + chunk.length > store.length) {
        store = Buffer.concat([store.subarray(0, size), chunk], 2 * (size + chunk.length))
      } else chunk.copy(store, size)
      size += chunk.length
      const hello = parseClientHello(store.subarray(0, size))
      if (hello === 'invalid') giveUp()
      else if (hello !== 'incomplete') finish(hello)
    }
    if (socket.destroyed || socket.readableEnded) giveUp()
    else socket.on('data', take).on('end', giveUp).on('close', giveUp).resume()
  })
}

const SCHEMES: Record<string, (scheme: number) => boolean> = {
  ec: (scheme) => scheme < 0x800 && (scheme & 0xff) === 3,
  rsa: (scheme) => (scheme < 0x800 && (scheme & 0xff) === 1) || (scheme >= 0x804 && scheme <= 0x806),
  ed25519: (scheme) => scheme === 0x807,
}

/** The suites of TLS 1.2 that sign with an elliptic curve. */
const ECDSA_SUITES = new Set([0xc009, 0xc00a, 0xc02b, 0xc02c, 0xcca9])

/** Whether the client can check a signature by that type of key. */
export function supports({ signatureSchemes, cipherSuites }: ClientHello, keyType = ''): boolean {
  const hasSuite = keyType === 'rsa' || cipherSuites.some((suite) => suite >> 8 === 0x13 || ECDSA_SUITES.has(suite))
  return hasSuite && (signatureSchemes.length === 0 || signatureSchemes.some(SCHEMES[keyType] ?? (() => true)))
}
