import { adapt, type JsonObject, joinHostPort, splitNetworkAddress } from '@caddis/core'
import { defineCommand, UsageError } from '../command.js'
import { headersOf, LOG_FLAGS, serveQuickly } from '../quick-server.js'

interface ProxyJson extends JsonObject {
  headers?: { request?: { set?: Record<string, string[]> }; response?: object }
  transport?: { tls?: JsonObject }
}

/** The handler's JSON comes from the directive, so an upstream can be written in every way that a Caddyfile allows. */
async function proxyTo(upstreams: string[]): Promise<ProxyJson> {
  const { config } = await adapt({ directives: `reverse_proxy * ${upstreams.map((to) => `\`${to}\``).join(' ')}` })
  const { http } = config.apps as { http: { servers: { srv0: { routes: [{ handle: [ProxyJson] }] } } } }
  return http.servers.srv0.routes[0].handle[0]
}

function siteOf(from: string): { host: string; port: string; secure: boolean } {
  const [, scheme, authority] = /^(?:(https?):\/\/)?([^/]*)$/.exec(from) ?? []
  if (authority === undefined) throw new UsageError(`--from takes [http(s)://]host[:port] with no path, not "${from}"`)
  const { host, port } = splitNetworkAddress(authority)
  const secure = scheme ? scheme === 'https' : host !== '' && port !== '80'
  return { host, port: port || (secure ? '443' : '80'), secure }
}

export const reverseProxyCommand = defineCommand({
  name: 'reverse-proxy',
  summary: 'Proxy to a backend, with no config',
  details: 'If --from names a host it serves HTTPS, unless it starts with http://.',
  flags: {
    from: { type: 'string', short: 'f', value: 'address', help: 'The address to serve (localhost)' },
    to: { type: 'commas', short: 't', value: 'address', help: 'A backend; repeat it for several' },
    bind: { type: 'string', value: 'host', help: 'The interface to listen on (all)' },
    'change-host-header': { type: 'boolean', short: 'c', help: "Send the backend's address as Host" },
    'header-up': { type: 'list', short: 'H', value: 'Field: value', help: 'Set a header of the request' },
    'header-down': { type: 'list', short: 'd', value: 'Field: value', help: 'Set a header of the response' },
    insecure: { type: 'boolean', help: "Do not verify the backend's certificate, which lets anyone pose as it" },
    'internal-certs': { type: 'boolean', short: 'i', help: 'Take the certificate from the local CA' },
    'disable-redirects': { type: 'boolean', short: 'r', help: 'Do not redirect HTTP to HTTPS' },
    ...LOG_FLAGS,
  },
  async run(flags) {
    const { from = 'localhost', to } = flags
    if (to.length === 0) throw new UsageError('--to is required')
    const { host, port, secure } = siteOf(from)
    const proxy = await proxyTo(to)
    const set = { ...proxy.headers?.request?.set, ...headersOf(flags['header-up']) }
    if (flags['change-host-header']) set.Host = ['{http.reverse_proxy.upstream.hostport}']
    proxy.headers = { request: { set }, response: { set: headersOf(flags['header-down']) } }
    if (flags.insecure && proxy.transport?.tls) proxy.transport.tls.insecure_skip_verify = true

    const server = {
      listen: [joinHostPort(flags.bind ?? '', Number(port))],
      routes: [{ match: host ? [{ host: [host] }] : undefined, handle: [proxy] }],
      automatic_https: { disable: !secure, disable_redirects: flags['disable-redirects'] },
    }
    const policies = [{ subjects: [host], issuers: [{ module: 'internal' }] }]
    await serveQuickly(
      { proxy: server },
      flags,
      flags['internal-certs'] && host ? { tls: { automation: { policies } } } : {},
    )
    console.log(`Proxying ${secure ? 'https' : 'http'}://${joinHostPort(host, Number(port))} to ${to.join(', ')}`)
  },
})
