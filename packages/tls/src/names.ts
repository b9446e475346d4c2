import { compileIpRanges, normalizeIp } from '@caddis/core'

let isInternalIp: ((ip: string) => boolean) | undefined

const INTERNAL_RANGES = [
  ...['127.0.0.0/8', '0.0.0.0/16', '10.0.0.0/8', '172.16.0.0/12', '192.168.0.0/16', '169.254.0.0/16'],
  ...['::/7', 'fe80::/10', 'fc00::/7'],
]

export const isIp = (name: string) => normalizeIp(name) !== undefined

/** The spelling that certificates are kept under: lower case, punycode, and the short form of an address. */
export function normalizeName(name: string): string {
  const lower = name.trim().toLowerCase()
  if (/^[ -~]*$/.test(lower)) return normalizeIp(lower) ?? lower
  return process.getBuiltinModule('node:url').domainToASCII(lower) || lower
}

/** Whether any certificate could hold the name. */
export function isCertifiable(name: string): boolean {
  if (name.trim() === '' || name.startsWith('.') || name.endsWith('.')) return false
  if (name.includes('*') && !name.startsWith('*.') && name !== '*') return false
  return !/[()[\]{}<> \t\n"\\!@#$%^&|;'+=]/.test(name)
}

/** Whether a name from a client is a host name or an address, and so safe to pass on to an endpoint or a CA. */
export const isHost = (name: string) => /^[\w-]{1,63}(\.[\w-]{1,63})*$/.test(name) || isIp(name)

/** Whether the name only means something inside one machine or network. */
export function isInternalName(name: string): boolean {
  const ip = normalizeIp(name)
  if (ip === undefined) return /^localhost$|\.(localhost|local|internal|home\.arpa)$/i.test(name)
  isInternalIp ??= compileIpRanges(INTERNAL_RANGES)
  return isInternalIp(ip)
}

/** Whether a public CA might take the name. Of wildcards it takes one, in front of at least two labels. */
export function isPublicName(name: string): boolean {
  if (!isCertifiable(name) || isInternalName(name)) return false
  return !name.includes('*') || /^\*\.[^*]*\.[^*]*$/.test(name)
}

/** The name, then the wildcards that would cover it: `a.b.c`, `*.b.c`, `*.*.c`, `*.*.*`. */
export function coveringNames(name: string): string[] {
  const labels = name.split('.')
  const names = [name]
  for (const [i, label] of labels.entries()) {
    if (label === '' || label === '*') continue
    labels[i] = '*'
    names.push(labels.join('.'))
  }
  return names
}

/** Whether `pattern` is the name or a wildcard for it. */
export function covers(pattern: string, name: string): boolean {
  const [wanted, given] = [pattern.toLowerCase(), name.toLowerCase()]
  return wanted === given || (wanted.includes('*') && coveringNames(given).includes(wanted))
}
