import { isIP } from 'node:net'
import { normalizeIp } from '@caddis/core'
import { mayStartWith } from './peek.js'

/** The two ends of a connection, as a load balancer saw them. */
export interface ProxiedAddresses {
  remoteAddress: string
  remotePort: number
  localAddress: string
  localPort: number
}

/** A header has no addresses when the balancer speaks for itself, as in a health check. */
export type ProxyHeader = 'absent' | 'incomplete' | 'malformed' | { length: number; addresses?: ProxiedAddresses }

const V1 = Buffer.from('PROXY ')
const V2 = Buffer.from('\r\n\r\n\0\r\nQUIT\n')
const LONGEST_V1 = 107

/** Reads a header of HAProxy's PROXY protocol, version 1 or 2, from the first bytes of a connection. */
export function parseProxyHeader(bytes: Buffer): ProxyHeader {
  if (mayStartWith(bytes, V1)) return parseText(bytes)
  return mayStartWith(bytes, V2) ? parseBinary(bytes) : 'absent'
}

function parseText(bytes: Buffer): ProxyHeader {
  const end = bytes.subarray(0, LONGEST_V1).indexOf('\r\n')
  if (end < 0) return bytes.length < LONGEST_V1 ? 'incomplete' : 'malformed'
  const [, family, remoteAddress = '', localAddress = '', ...ports] = bytes.toString('latin1', 0, end).split(' ')
  if (family === 'UNKNOWN') return { length: end + 2 }
  const valid =
    [remoteAddress, localAddress].every((ip) => isIP(ip) && family === `TCP${isIP(ip)}`) &&
    ports.length === 2 &&
    ports.every((port) => /^\d{1,5}$/.test(port) && Number(port) <= 65_535)
  if (!valid) return 'malformed'
  const addresses = { remoteAddress, localAddress, remotePort: Number(ports[0]), localPort: Number(ports[1]) }
  return { length: end + 2, addresses }
}

function parseBinary(bytes: Buffer): ProxyHeader {
  if (bytes.length < 16) return 'incomplete'
  const command = bytes.readUInt8(12)
  if (command !== 0x20 && command !== 0x21) return 'malformed'
  const length = 16 + bytes.readUInt16BE(14)
  if (bytes.length < length) return 'incomplete'
  const size = [0, 4, 16][bytes.readUInt8(13) >> 4]
  if (command === 0x20 || !size) return { length }
  const ports = 16 + 2 * size
  if (length < ports + 4) return 'malformed'
  const ip = (start: number) => {
    const raw = bytes.subarray(start, start + size)
    return size === 4 ? raw.join('.') : (normalizeIp(raw.toString('hex').replace(/.{4}(?!$)/g, '$&:')) ?? '')
  }
  const addresses = {
    remoteAddress: ip(16),
    localAddress: ip(16 + size),
    remotePort: bytes.readUInt16BE(ports),
    localPort: bytes.readUInt16BE(ports + 2),
  }
  return { length, addresses }
}
