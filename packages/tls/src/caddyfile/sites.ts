import type { Draft, DraftServer, SiteAddress, SiteBlock } from '@caddis/caddyfile'
import { splitNetworkAddress } from '@caddis/core'
import type { SiteTls } from './directive.js'

export const tlsOf = (site: SiteBlock) => site.values<SiteTls>('tls')

const distinct = (addresses: readonly SiteAddress[]) => [...new Set(addresses.map(({ host }) => host))].sort()

/** The hosts of some addresses, sorted. There are none when one of the addresses takes any host. */
export function hostsOf(addresses: readonly SiteAddress[]): string[] {
  return addresses.some(({ host }) => host === '') ? [] : distinct(addresses)
}

export function isPlainHttp({ scheme, port }: SiteAddress, { httpPort }: Draft): boolean {
  return scheme === 'http' || port === String(httpPort)
}

/** The hosts of those addresses that HTTPS serves, sorted. */
export function secureHostsOf(addresses: readonly SiteAddress[], draft: Draft): string[] {
  return distinct(addresses.filter((address) => address.host !== '' && !isPlainHttp(address, draft)))
}

/** Whether the server has a listener apart from the HTTP port. */
export function mayUseTls({ json }: DraftServer, { httpPort }: Draft): boolean {
  return (json.listen ?? []).some((address) => splitNetworkAddress(address).port !== String(httpPort))
}
