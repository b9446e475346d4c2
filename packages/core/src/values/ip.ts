import { isIP } from 'node:net'

/** What the word `private_ranges` stands for. */
export const PRIVATE_RANGES: readonly string[] = [
  '192.168.0.0/16',
  '172.16.0.0/12',
  '10.0.0.0/8',
  '127.0.0.1/8',
  'fd00::/8',
  '::1',
]

/** An address as 16-bit groups: two for IPv4 and eight for IPv6. */
function groupsOf(text: string): number[] | undefined {
  const family = isIP(text)
  if (family === 0) return undefined
  if (family === 4) {
    const [a = 0, b = 0, c = 0, d = 0] = text.split('.').map(Number)
    return [a * 256 + b, c * 256 + d]
  }
  const read = (part = '') =>
    part
      ? part.split(':').flatMap((group) => (group.includes('.') ? (groupsOf(group) ?? []) : parseInt(group, 16)))
      : []
  const [before, after] = text.replace(/%.*/, '').split('::')
  const [head, tail] = [read(before), read(after)]
  return [...head, ...new Array<number>(8 - head.length - tail.length).fill(0), ...tail]
}

/** RFC 5952: lower case, and the longest run of zeros shortened. */
function format(groups: number[]): string {
  if (groups.length === 2) return groups.flatMap((group) => [group >> 8, group & 255]).join('.')
  if (groups.slice(0, 6).join() === '0,0,0,0,0,65535') return `::ffff:${format(groups.slice(6))}`
  return new URL(`http://[${groups.map((group) => group.toString(16)).join(':')}]`).hostname.slice(1, -1)
}

const maskAt = (index: number, bits: number) => (0xffff0000 >>> Math.min(16, Math.max(0, bits - index * 16))) & 0xffff

/** An IP address in its usual spelling, without a zone, or undefined for other text. */
export function normalizeIp(text: string): string | undefined {
  if (!text.includes(':')) return isIP(text) ? text : undefined
  const groups = groupsOf(text)
  return groups && format(groups)
}

/** The network that holds an address, such as `10.1.2.0`, for the prefix length of the address's family. */
export function maskIp(text: string, v4Bits: number, v6Bits: number): string | undefined {
  const groups = groupsOf(text)
  const bits = groups?.length === 2 ? v4Bits : v6Bits
  if (!groups || !(bits >= 0 && bits <= groups.length * 16)) return undefined
  return format(groups.map((group, i) => group & maskAt(i, bits)))
}

/** Compiles addresses and CIDR ranges into a test. It throws for one that is malformed. */
export function compileIpRanges(ranges: readonly string[]): (address: string) => boolean {
  const networks = ranges.map((range) => {
    const [, address = '', prefix] = /^([^/]*)(?:\/(0|[1-9]\d*))?$/.exec(range) ?? []
    const groups = groupsOf(address)
    const bits = Number(prefix ?? (groups?.length ?? 0) * 16)
    if (!groups || bits > groups.length * 16) throw new Error(`"${range}" is not an IP address or a CIDR range`)
    return groups.map((group, i) => ({ mask: maskAt(i, bits), value: group & maskAt(i, bits) }))
  })
  // Requests come in runs from one peer, a load balancer above all.
  let last = ''
  let verdict = false
  return (address) => {
    if (address === last) return verdict
    const groups = groupsOf(address) ?? []
    last = address
    verdict = networks.some(
      (network) =>
        network.length === groups.length && network.every(({ mask, value }, i) => ((groups[i] ?? 0) & mask) === value),
    )
    return verdict
  }
}
