import type { IncomingHttpHeaders, IncomingMessage } from 'node:http'
import type { RequestOptions } from 'node:https'
import { within } from './timing.js'

const LARGEST_BODY = 4 * 1024 * 1024

export interface Fetched {
  status: number
  headers: IncomingHttpHeaders
  body: Buffer
}

export type FetchOptions = Omit<RequestOptions, 'headers' | 'timeout'> & {
  headers?: Record<string, string>
  body?: string | Uint8Array
  timeoutMs?: number
}

/** One request, with no redirects. Unlike `fetch`, it takes the roots to trust. */
export function fetchWhole(url: string | URL, { body, timeoutMs = 30_000, ...options }: FetchOptions = {}) {
  const target = new URL(url)
  const { request } = process.getBuiltinModule(target.protocol === 'https:' ? 'node:https' : 'node:http')
  const headers = { 'User-Agent': 'Caddis', ...options.headers }
  return within(timeoutMs, options.signal, async (signal): Promise<Fetched> => {
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      request(target, { agent: false, ...options, headers, signal }, resolve)
        .on('error', reject)
        .end(body)
    })
    const chunks: Buffer[] = []
    let size = 0
    for await (const chunk of response) {
      size += chunk.length
      if (size > LARGEST_BODY) throw new Error(`the answer of ${target.host} is over the limit of 4 MiB`)
      chunks.push(chunk)
    }
    return { status: response.statusCode ?? 0, headers: response.headers, body: Buffer.concat(chunks) }
  })
}

export const succeeded = ({ status }: Fetched) => status >= 200 && status < 300

/** Checks a URL from the config. */
export function httpUrl(text: string): URL {
  if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) throw new Error(`"${text}" is not an http:// or https:// URL`)
  return new URL(text)
}
