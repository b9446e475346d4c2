import { type Exchange, HttpError, isJsonObject, type Reply } from '@caddis/core'
import { CONFIG_LIMITS } from '@caddis/core/host'

const escapeChar = (char: string) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`

function encode(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(encode).join(',')}]`
  if (!isJsonObject(value)) return JSON.stringify(value) ?? 'null'
  const keys = Object.keys(value).filter((key) => value[key] !== undefined)
  return `{${keys
    .sort()
    .map((key) => `${JSON.stringify(key)}:${encode(value[key])}`)
    .join(',')}}`
}

/** JSON as Caddy writes a config: keys in order, and safe inside HTML. Equal configs give equal text. */
export function encodeJson(value: unknown): string {
  return encode(value).replace(/[<>&\u2028\u2029]/g, escapeChar)
}

export function jsonReply(exchange: Exchange, json: string, status = 200): Reply {
  exchange.responseHeaders.set('Content-Type', 'application/json')
  return { status, body: `${json}\n` }
}

export async function readBody({ request }: Exchange): Promise<Buffer> {
  return (await request.body?.buffer(CONFIG_LIMITS.bytes)) ?? Buffer.alloc(0)
}

export function requireMethod({ request: { method } }: Exchange, ...allowed: string[]): void {
  if (!allowed.includes(method)) throw new HttpError(405, `${method} is not allowed here: use ${allowed.join(', ')}`)
}
