import type { NodeRequest } from './node-request.js'

/** Node's request, with what body parsers leave on it. */
export type ParsedRequest = NodeRequest & { body?: unknown; rawBody?: unknown }

/** Whether something has read from the request's stream. */
export const wasRead = (req: NodeRequest): boolean => req.readableDidRead || req.readableEnded

/**
 * The body again, from what a parser made of it, with `headers` changed to describe it. Parsers undo
 * Content-Encoding and the charset. It is undefined for what cannot be put together again, such as a multipart form.
 */
export function rebuildBody({ body, rawBody }: ParsedRequest, headers: NodeRequest['headers']): Uint8Array | undefined {
  const type = headers['content-type'] ?? ''
  const kept = rawBody instanceof Uint8Array || typeof rawBody === 'string' ? rawBody : undefined
  const source = kept ?? (body instanceof Uint8Array ? body : serialize(body, type))
  if (source === undefined) return undefined
  const bytes = typeof source === 'string' ? Buffer.from(source) : source
  if (typeof source === 'string' && type)
    headers['content-type'] = type.replace(/(;\s*charset=)(?!utf-8)[^;]+/i, '$1utf-8')
  headers['content-length'] = String(bytes.length)
  delete headers['content-encoding']
  delete headers['transfer-encoding']
  return bytes
}

function serialize(body: unknown, type: string): string | undefined {
  const json = /^[^;]*[/+]json\s*(;|$)/i.test(type)
  if (typeof body === 'string') return json && !isJson(body) ? JSON.stringify(body) : body
  if (body === undefined) return undefined
  if (json) return JSON.stringify(body)
  if (!/^application\/x-www-form-urlencoded\s*(;|$)/i.test(type)) return undefined
  return new URLSearchParams(Object.entries(body ?? {}).flatMap(([name, value]) => formFields(name, value))).toString()
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text)
    return true
  } catch {
    return false
  }
}

/** Lists of plain values repeat their name, as a form sends them. Anything deeper gets the brackets of `qs`. */
function formFields(name: string, value: unknown): [string, string][] {
  if (typeof value !== 'object' || value === null) return [[name, String(value ?? '')]]
  if (Array.isArray(value) && value.every((item) => typeof item !== 'object')) {
    return value.map((item) => [value.length === 1 ? `${name}[]` : name, String(item)])
  }
  return Object.entries(value).flatMap(([key, item]) => formFields(`${name}[${key}]`, item))
}
