import { type Context, type Exchange, maskIp } from '@caddis/core'
import type { ZoneConfig } from './config.js'

/** What the longest IP address needs. */
const PLAIN_KEY = /^[!-~]{0,45}$/

/** Compiles the key of a zone. */
export function compileKey(
  { key = '', ipv4_prefix, ipv6_prefix }: ZoneConfig,
  context: Context,
): (exchange: Exchange) => string {
  const text = context.text(key)
  if (!ipv4_prefix && !ipv6_prefix) return text
  return (exchange) => {
    const value = text(exchange)
    return maskIp(value, ipv4_prefix || 32, ipv6_prefix || 128) ?? value
  }
}

/** Gives a function that spells a key as it is stored: as it is or, so that no client decides its size, as a digest. */
export async function loadKeySpelling(): Promise<(key: string) => string> {
  const { createHash } = await import('node:crypto')
  // The space keeps a digest apart from every plain key.
  return (key) => (PLAIN_KEY.test(key) ? key : `sha256 ${createHash('sha256').update(key).digest('hex').slice(0, 32)}`)
}
