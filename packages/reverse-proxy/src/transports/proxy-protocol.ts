import { isIP } from 'node:net'
import type { Exchange } from '@caddis/core'

const V2_SIGNATURE = '0d0a0d0a000d0a515549540a'

function hexOf(ip: string): string {
  if (isIP(ip) === 4) return Buffer.from(ip.split('.').map(Number)).toString('hex')
  // A URL spells every IPv6 address in groups of hex digits.
  const halves = new URL(`http://[${ip}]`).hostname.slice(1, -1).split('::')
  const [head = '', tail = ''] = halves.map((half) =>
    half.replace(/\w+/g, (group) => group.padStart(4, '0')).replaceAll(':', ''),
  )
  return head + tail.padStart(32 - head.length, '0')
}

const hex16 = (value: number) => value.toString(16).padStart(4, '0')

/** The PROXY protocol header that names a request's client. A health check has none, and says so. */
export function proxyProtocolHeader(version: 'v1' | 'v2', exchange: Exchange | undefined): Buffer {
  const source = exchange?.clientIp ?? ''
  const family = isIP(source)
  if (!exchange || !family) {
    return version === 'v1' ? Buffer.from('PROXY UNKNOWN\r\n') : Buffer.from(`${V2_SIGNATURE}20000000`, 'hex')
  }
  const { remoteAddress, remotePort = 0, localAddress, localPort = 0 } = exchange.connection
  const sourcePort = source === remoteAddress ? remotePort : 0
  const local = localAddress.replace(/%.*/, '')
  const destination = isIP(local) === family ? local : family === 4 ? '0.0.0.0' : '::'
  if (version === 'v1') return Buffer.from(`PROXY TCP${family} ${source} ${destination} ${sourcePort} ${localPort}\r\n`)
  const addresses = hexOf(source) + hexOf(destination) + hex16(sourcePort) + hex16(localPort)
  return Buffer.from(`${V2_SIGNATURE}21${family === 4 ? '11' : '21'}${hex16(addresses.length / 2)}${addresses}`, 'hex')
}
