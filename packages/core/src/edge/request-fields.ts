import type { IncomingHttpHeaders, IncomingMessage } from 'node:http'
import type { HeaderMap } from '../http/header-map.js'
import type { HttpRequest } from '../http/request.js'

const isCarriedElsewhere = (name: string) => name === 'host' || name === 'transfer-encoding' || name[0] === ':'

/** Names and values in turn, as a `HeaderMap` holds them, from Node's `req.headers`. */
export function rawOf(headers: IncomingHttpHeaders): string[] {
  const raw: string[] = []
  for (const name in headers) {
    const value = headers[name]
    if (value === undefined || isCarriedElsewhere(name)) continue
    if (Array.isArray(value)) for (const each of value) raw.push(name, String(each))
    else raw.push(name, String(value))
  }
  return raw
}

/** Headers in the form of Node's `req.headers`. */
export function fieldsOf({ raw }: Pick<HeaderMap, 'raw'>): IncomingHttpHeaders {
  const fields: IncomingHttpHeaders = {}
  for (let i = 0; i < raw.length; i += 2) {
    const name = (raw[i] as string).toLowerCase()
    const value = raw[i + 1] as string
    const earlier = Object.hasOwn(fields, name) ? fields[name] : undefined
    if (name === 'set-cookie') fields[name] = [earlier ?? [], value].flat()
    else fields[name] = earlier === undefined ? value : `${earlier}${name === 'cookie' ? ';' : ','} ${value}`
  }
  return fields
}

/** The names whose values differ, with the new value or undefined. */
export function changedFields(
  before: IncomingHttpHeaders,
  after: IncomingHttpHeaders,
): [name: string, value: string | string[] | undefined][] {
  return Object.keys({ ...before, ...after })
    .filter((name) => !isCarriedElsewhere(name) && JSON.stringify(before[name]) !== JSON.stringify(after[name]))
    .map((name) => [name, after[name]])
}

/** Gives a stand-in for Node's request the line and headers of ours. */
export function showRequest({ method, uri, host, headers, body }: HttpRequest, req: IncomingMessage): void {
  req.method = method
  req.url = uri
  req.rawHeaders = ['Host', host, ...headers.raw]
  if (body && !headers.has('content-length')) {
    if (body.length === undefined) req.rawHeaders.push('Transfer-Encoding', 'chunked')
    else req.rawHeaders.push('Content-Length', String(body.length))
  }
  req.headers = fieldsOf({ raw: req.rawHeaders })
}
