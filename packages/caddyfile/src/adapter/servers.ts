import { isDeepStrictEqual } from 'node:util'
import { ConfigError, type JsonObject } from '@caddis/core'
import { setPosition } from '@caddis/core/host'
import type { DraftServer, RouteJson, SiteAddress } from '../extensions.js'
import type { ListenerGroup } from './listeners.js'
import { compact, subrouteOf } from './routes.js'
import type { Site } from './sites.js'
import { stableSort } from './stable-sort.js'

type Served = ListenerGroup<Site>['sites']

/** The length of a host or path without its wildcards and placeholders. */
const specificity = (text: string) => Buffer.byteLength(text.replace(/\*|\{[^}]*\}/g, ''))

function sortSites(sites: Served): Served {
  const keys = sites.map((served) => {
    const longest = (part: 'host' | 'path') =>
      served.addresses.reduce((best, each) => (specificity(each[part]) > specificity(best) ? each[part] : best), '')
    const wild = served.addresses.some(({ host }) => host === '' || host.includes('*'))
    return { served, wild, host: specificity(longest('host')), path: longest('path').length }
  })
  stableSort(keys, (a, b) => {
    if (a.host === 0 || b.host === 0) return a.host > 0
    if (a.wild !== b.wild) return b.wild
    return a.host === b.host ? a.path > b.path : a.host > b.host
  })
  return keys.map(({ served }) => served)
}

function refuseDuplicates(sites: Served): void {
  const seen = new Map<string, { site: Site; address: SiteAddress }>()
  for (const { site } of sites) {
    for (const address of site.addresses) {
      const earlier = seen.get(address.text)
      if (earlier && earlier.site !== site) {
        const { file, line } = earlier.address.position
        throw new ConfigError(`the site ${address.text} is already defined at ${file}:${line}`, {
          code: 'duplicate-site',
          position: address.position,
          hint: 'Site blocks do not cascade: merge the two, or share directives through a snippet.',
        })
      }
      seen.set(address.text, { site, address })
    }
  }
}

/** One matcher set for each path. From an address with no host on, hosts no longer count. */
function matchersOf(addresses: readonly SiteAddress[]): JsonObject[] {
  const byPath = new Map<string, { first: SiteAddress; hosts: Set<string> }>()
  let anyHost = false
  for (const address of addresses) {
    const entry = byPath.get(address.path) ?? { first: address, hosts: new Set<string>() }
    byPath.set(address.path, entry)
    if (address.host === '' && !anyHost) entry.hosts.clear()
    anyHost ||= address.host === ''
    if (!anyHost) entry.hosts.add(address.host)
  }
  return [...byPath]
    .filter(([path, { hosts }]) => path || hosts.size > 0)
    .map(([path, { first, hosts }]) =>
      setPosition(
        compact({ host: hosts.size > 0 ? [...hosts] : undefined, path: path ? [path] : undefined }),
        first.position,
      ),
    )
}

function siteRoutes(routes: RouteJson[], addresses: readonly SiteAddress[], alone: boolean): RouteJson[] {
  const match = matchersOf(addresses)
  const { position } = addresses[0] as SiteAddress
  if (match.length === 0 && routes.length === 0) return []
  // A host matcher among a server's own routes would get a certificate, so such routes stay wrapped.
  if (match.length === 0 && alone && !routes.some((route) => route.match?.some((set) => 'host' in set))) return routes
  const handle = routes.length > 0 ? [setPosition(subrouteOf(routes), position)] : undefined
  return [setPosition(compact({ match: match.length > 0 ? match : undefined, handle, terminal: true }), position)]
}

/** Neighbouring sites that spell one address in two ways, as `http://` and `:80` do, run one after the other. */
function append(routes: RouteJson[], route: RouteJson): void {
  const last = routes.at(-1)
  if (!last?.terminal || !route.terminal || !isDeepStrictEqual(last.match, route.match)) routes.push(route)
  else if (route.handle) last.handle = [...(last.handle ?? []), ...route.handle]
}

/** The server for a group of listeners. */
export function buildServer(
  name: string,
  group: ListenerGroup<Site>,
  namedRoutes: ReadonlyMap<string, RouteJson>,
): DraftServer {
  refuseDuplicates(group.sites)
  const sites = sortSites(group.sites)
  const routes: RouteJson[] = []
  const errorRoutes: RouteJson[] = []
  const named = new Map<string, RouteJson>()
  for (const { site, addresses } of sites) {
    for (const route of siteRoutes(site.routes(), addresses, sites.length === 1)) append(routes, route)
    const forErrors = site.errorRoutes()
    if (forErrors.length > 0) errorRoutes.push(...siteRoutes(forErrors, addresses, sites.length === 1))
    for (const [routeName, line] of site.invoked) {
      const route = namedRoutes.get(routeName)
      const hint = `Define it outside the sites: &(${routeName}) { … }`
      if (!route) throw line.error(`there is no named route "${routeName}"`, { hint })
      named.set(routeName, route)
    }
  }
  const protocols = [...group.listeners.values()].map((list) => (list.length > 0 ? list : null))
  const json = compact({
    listen: group.listeners.size > 0 ? [...group.listeners.keys()] : undefined,
    routes: routes.length > 0 ? routes : undefined,
    errors: errorRoutes.length > 0 ? { routes: errorRoutes } : undefined,
    named_routes: named.size > 0 ? Object.fromEntries(named) : undefined,
    listen_protocols: protocols.some(Boolean) ? protocols : undefined,
  })
  const first = group.sites[0]?.addresses[0]
  return { name, json: first ? setPosition(json, first.position) : json, sites }
}
