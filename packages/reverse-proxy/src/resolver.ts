import type { LookupAddress } from 'node:dns'
import type { Resolver } from 'node:dns/promises'
import { isIP } from 'node:net'
import { type Context, joinHostPort, parseNetworkAddress } from '@caddis/core'
import * as v from 'valibot'
import { described } from './described.js'

export const ResolverConfig = v.strictObject({
  addresses: described(v.array(v.string()), 'The DNS servers, each an IP address with an optional port.'),
})

/** A DNS client for the servers of a config, or else for those of the system. */
export async function createResolver(
  config: v.InferOutput<typeof ResolverConfig> | undefined,
  context: Context,
  timeout = 0,
): Promise<Resolver> {
  const dns = await import('node:dns/promises')
  const resolver = new dns.Resolver({ timeout: timeout > 0 ? Math.ceil(timeout) : -1, tries: 2 })
  const servers = (config?.addresses ?? []).map((address, i) => {
    const { host, startPort, endPort } = parseNetworkAddress(context.expand(address), 53)
    const ip = host === 'localhost' ? '127.0.0.1' : host
    if (isIP(ip) && startPort === endPort) return joinHostPort(ip, startPort)
    throw context.error(`the resolver "${address}" is not an IP address with one port`, ['resolver', 'addresses', i])
  })
  if (servers.length > 0) resolver.setServers(servers)
  context.onClose(() => resolver.cancel())
  return resolver
}

/** The addresses of a name, of one family or with 0 of both. It rejects when there is none. */
export async function resolveAddresses(resolver: Resolver, name: string, family: number): Promise<LookupAddress[]> {
  if (isIP(name)) return [{ address: name, family: isIP(name) }]
  const queries = (family ? [family] : [4, 6]).map(async (each) => {
    const addresses = await (each === 4 ? resolver.resolve4(name) : resolver.resolve6(name))
    return addresses.map((address) => ({ address, family: each }))
  })
  const answers = await Promise.allSettled(queries)
  const found = answers.flatMap((answer) => (answer.status === 'fulfilled' ? answer.value : []))
  if (found.length > 0) return found
  throw answers.find((answer) => answer.status === 'rejected')?.reason ?? new Error(`${name} has no address`)
}
