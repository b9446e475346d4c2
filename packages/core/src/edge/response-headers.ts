import type { HeaderMap } from '../http/header-map.js'
import type { NodeResponse } from './node-response.js'

/** Makes a map hold exactly the headers that are set on Node's response. */
export function takeHeaders(res: NodeResponse, headers: HeaderMap): void {
  headers.clear()
  // Only HTTP/1 responses remember how a name was spelt.
  const spelt: NodeResponse & { getRawHeaderNames?(): string[] } = res
  for (const name of spelt.getRawHeaderNames?.() ?? res.getHeaderNames()) {
    const value = res.getHeader(name)
    if (Array.isArray(value)) for (const each of value) headers.addRaw(name, String(each))
    else if (value !== undefined) headers.addRaw(name, String(value))
  }
}

/** Sets names and values, given in turn, on Node's response. A name that comes twice keeps both values. */
export function setHeaders(res: NodeResponse, raw: readonly string[]): string[] {
  const keys: string[] = []
  for (let i = 0; i < raw.length; i += 2) {
    const name = raw[i] as string
    const value = raw[i + 1] as string
    const key = name.toLowerCase()
    if (keys.includes(key)) res.setHeader(name, [res.getHeader(key) ?? [], value].flat(2).map(String))
    else res.setHeader(name, value)
    keys.push(key)
  }
  return keys
}

/** Makes Node's response hold exactly these headers. */
export function putHeaders(res: NodeResponse, raw: readonly string[]): void {
  const before = res.getHeaderNames()
  const keys = setHeaders(res, raw)
  for (const key of before) {
    // Once this one has been removed, Node no longer chunks a body of unknown length.
    const framesBody = key === 'transfer-encoding' && !keys.includes('content-length')
    if (!keys.includes(key) && !framesBody) res.removeHeader(key)
  }
}
