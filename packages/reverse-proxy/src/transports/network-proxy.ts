import { request } from 'node:http'
import { isIP, type Socket } from 'node:net'
import { compileIpRanges, defineModule, splitHostPort } from '@caddis/core'
import * as v from 'valibot'
import type { Dial } from '../transport.js'

/** What a module of `caddy.network_proxy` provisions: the forward proxy for a backend, if it has one. */
export type NetworkProxy = (dial: Dial, tls: boolean) => URL | undefined

function parseProxyUrl(text: string): URL {
  const url = URL.canParse(text) ? new URL(text) : undefined
  if (url?.hostname && /^(https?|socks5h?):$/.test(url.protocol)) return url
  throw new Error('a network proxy is a URL that starts with http://, https:// or socks5://')
}

export const urlProxy = defineModule({
  id: 'caddy.network_proxy.url',
  description: 'Reaches backends through the forward proxy at a URL.',
  schema: v.strictObject({ url: v.pipe(v.string(), v.description('An http, https or socks5 URL.')) }),
  fromCaddyfile: (line) => ({ url: line.one() }),
  provision(config, context): NetworkProxy {
    const url = parseProxyUrl(context.expand(config.url))
    return () => url
  },
})

export const noProxy = defineModule({
  id: 'caddy.network_proxy.none',
  description: 'Reaches backends directly, whatever HTTP_PROXY and HTTPS_PROXY say.',
  schema: v.strictObject({}),
  fromCaddyfile: (line) => line.flag() && {},
  provision: (): NetworkProxy => () => undefined,
})

function compileExemption(entry: string): (dial: Dial) => boolean {
  if (entry === '*') return () => true
  const { host: name, port } = splitHostPort(entry) ?? { host: entry, port: '' }
  const onPort = (dial: Dial) => port === '' || Number(port) === dial.port
  if (isIP(name.split('/')[0] ?? '')) {
    const inRange = compileIpRanges([name])
    return (dial) => inRange(dial.host) && onPort(dial)
  }
  const suffix = `.${name.replace(/^\*?\./, '')}`
  return (dial) => (dial.host.toLowerCase() === name || dial.host.toLowerCase().endsWith(suffix)) && onPort(dial)
}

/** The proxies that HTTP_PROXY, HTTPS_PROXY and NO_PROXY name, if any. Loopback is always reached directly. */
export function proxyFromEnvironment(env = process.env): NetworkProxy | undefined {
  const read = (name: string) => env[name] || env[name.toLowerCase()]
  const [plain, secure] = [read('HTTP_PROXY'), read('HTTPS_PROXY')].map((text) =>
    text ? parseProxyUrl(text.includes('://') ? text : `http://${text}`) : undefined,
  )
  if (!plain && !secure) return undefined
  const listed = (read('NO_PROXY') ?? '').toLowerCase().split(',')
  const exemptions = ['localhost', '127.0.0.0/8', '::1', ...listed.map((entry) => entry.trim()).filter(Boolean)].map(
    compileExemption,
  )
  return (dial, tls) =>
    dial.host === '' || exemptions.some((exempt) => exempt(dial)) ? undefined : tls ? secure : plain
}

/** The `Proxy-Authorization` header for the credentials in a proxy's URL. */
export function proxyAuthorizationOf({ username, password }: URL): string | undefined {
  if (!username) return undefined
  return `Basic ${Buffer.from(`${decodeURIComponent(username)}:${decodeURIComponent(password)}`).toString('base64')}`
}

/** Has the proxy at the other end of a socket join it to a backend. */
export async function openTunnel(socket: Socket, proxy: URL, { host, port, address }: Dial): Promise<void> {
  if (proxy.protocol.startsWith('socks')) {
    const { SocksClient } = await import('socks')
    const [userId, password] = [proxy.username, proxy.password].map((part) => decodeURIComponent(part) || undefined)
    await SocksClient.createConnection({
      command: 'connect',
      existing_socket: socket,
      destination: { host, port },
      proxy: { type: 5, host: proxy.hostname, port: Number(proxy.port || 1080), userId, password },
    })
    // The library sets the socket flowing on the next turn, and whoever reads it must come after that.
    await new Promise(setImmediate)
    return
  }
  const authorization = proxyAuthorizationOf(proxy)
  const headers = {
    host: address,
    connection: 'keep-alive',
    ...(authorization && { 'proxy-authorization': authorization }),
  }
  await new Promise<void>((resolve, reject) => {
    request({ createConnection: () => socket, method: 'CONNECT', path: address, headers })
      .on('error', reject)
      .on('connect', ({ statusCode }) =>
        statusCode === 200 ? resolve() : reject(new Error(`the network proxy answered ${statusCode}`)),
      )
      .end()
  })
}
