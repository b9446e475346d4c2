import { type ExplainOptions, normalizeIp, splitHostPort } from '@caddis/core'
import type { RawRequest } from './types.js'

/** A request as a server would meet it. */
export interface Target {
  method: string
  url: string
  secure: boolean
  /** The name and port that the client connects to. */
  hostname: string
  port: number
  /** The `Host` header. */
  host: string
  target: string
  protocol?: string
  headers: string[]
  body?: Uint8Array
  remoteAddress: string
}

const asWire = (text: string) => Buffer.from(text).toString('latin1')

async function rawOf(request: Request): Promise<RawRequest> {
  const body = request.body ? new Uint8Array(await request.clone().arrayBuffer()) : undefined
  return { method: request.method, url: request.url, headers: [...request.headers], body }
}

export async function readTarget(request: Request | RawRequest, options: ExplainOptions): Promise<Target> {
  const {
    method = 'GET',
    url,
    headers = [],
    body,
    protocol,
  } = request instanceof Request ? await rawOf(request) : request
  const [, scheme, authority = '', rest = ''] = /^(https?):\/\/(?:[^/?#]*@)?([^/?#]+)([^#]*)/i.exec(url) ?? []
  const secure = scheme?.toLowerCase() === 'https'
  const { host: hostname, port } = splitHostPort(authority) ?? { host: authority.replace(/^\[|\]$/g, ''), port: '' }
  if (!scheme || !hostname || !/^\d*$/.test(port) || Number(port) > 65_535) {
    throw new TypeError(`"${url}" is not a URL such as https://example.com/path`)
  }
  const remoteAddress = normalizeIp(options.remoteAddress ?? '127.0.0.1')
  if (!remoteAddress) throw new TypeError(`"${options.remoteAddress}" is not an IP address`)
  const bytes = typeof body === 'string' ? Buffer.from(body) : body
  return {
    method,
    url,
    secure,
    hostname,
    port: Number(port || (secure ? 443 : 80)),
    host: headers.find(([name]) => name.toLowerCase() === 'host')?.[1] ?? authority,
    target: rest.startsWith('/') ? rest : `/${rest}`,
    protocol,
    headers: request instanceof Request ? headers.flat() : headers.flat().map(asWire),
    body: bytes?.length ? bytes : undefined,
    remoteAddress,
  }
}
