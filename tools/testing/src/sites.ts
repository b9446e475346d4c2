import http from 'node:http'
import {
  adapt,
  type Config,
  createSite,
  type FetchOptions,
  type LoadOptions,
  type Site,
  type Source,
} from '@caddis/core'
import { type Listening, listen } from './sockets.js'

export interface Answer {
  status: number
  /** By lower-case name. */
  headers: Record<string, string>
  text: string
}

const sourceOf = (config: string | Source): Source => (typeof config === 'string' ? { directives: config } : config)

/** Loads directives or a source, sends it one request without a socket, and closes it. Nothing is logged. */
export async function ask(
  config: string | Source,
  url = '/',
  options: RequestInit & LoadOptions & FetchOptions = {},
): Promise<Answer> {
  const site = await createSite(sourceOf(config), { logger: {}, ...options })
  try {
    const response = await site.fetch(new Request(url[0] === '/' ? `http://localhost${url}` : url, options), options)
    return { status: response.status, headers: Object.fromEntries(response.headers), text: await response.text() }
  } finally {
    await site.close()
  }
}

/** Serves directives or a source over HTTP/1.1 on loopback. Nothing is logged. */
export async function serve(config: string | Source, options: LoadOptions = {}): Promise<Listening & { site: Site }> {
  const site = await createSite(sourceOf(config), { logger: {}, ...options })
  const listening = await listen(http.createServer(site.middleware).on('upgrade', site.upgrade))
  const close = async () => {
    await listening.close()
    await site.close()
  }
  return { ...listening, site, close, [Symbol.asyncDispose]: close }
}

/** The routes that directives adapt to, as plain JSON. */
export async function routesOf(directives: string): Promise<unknown> {
  const config: Config = (await adapt({ directives })).config
  return JSON.parse(JSON.stringify(config.apps?.http?.servers?.srv0?.routes ?? []))
}
