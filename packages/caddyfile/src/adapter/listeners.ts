import { joinHostPort, splitNetworkAddress } from '@caddis/core'
import { defineDirective, defineGlobalOption, type SiteAddress, type SiteBlock } from '../extensions.js'
import type { Line } from '../syntax/line.js'
import { portOf } from './addresses.js'
import type { Scope } from './scope.js'

interface Bind {
  hosts: string[]
  protocols: string[]
}

function parseBind(line: Line): Bind {
  const bind: Bind = { hosts: line.args, protocols: [] }
  line.readBlock({ protocols: (sub) => Object.assign(bind, { protocols: sub.many() }) })
  return bind
}

/** Without a host, as when its variable is unset, the default is every interface. */
function parseDefaultBind(line: Line, scope: Scope): Bind {
  const bind = parseBind(line)
  if (bind.hosts.length > 0) return bind
  scope.warn('default_bind names no address, so sites listen on every interface', line)
  return { ...bind, hosts: [''] }
}

const portOption = (name: string) =>
  defineGlobalOption<number>({
    name,
    parse(line) {
      const port = line.integer()
      if (port < 0 || port > 65_535) throw line.error(`${port} is not a port from 0 to 65535`, { arg: 0 })
      return port
    },
    apply(port, { http }) {
      if (port > 0) http[name] = port
    },
  })

/** The syntax that says where sites listen. */
export const LISTENER_SYNTAX = [
  defineDirective({ name: 'bind', site: parseBind }),
  defineGlobalOption<Bind[]>({
    name: 'default_bind',
    parse: (line, scope, all = []) => [...all, parseDefaultBind(line, scope)],
  }),
  portOption('http_port'),
  portOption('https_port'),
]

function listenAddress(bound: string, port: number): string {
  const { network, host } = splitNetworkAddress(bound)
  if (/^(unix|fd)/.test(network)) return bound
  return `${network && network !== 'tcp' ? `${network}/` : ''}${joinHostPort(host, port)}`
}

/** Listeners that serve the same sites. */
export interface ListenerGroup<Site> {
  /** The protocols of each address; none means the server's own. */
  listeners: Map<string, string[]>
  sites: { site: Site; addresses: SiteAddress[] }[]
}

/** Works out the listeners, and which of them become one server, in the order in which Caddy numbers its servers. */
export function groupListeners<Site extends SiteBlock>(
  sites: readonly Site[],
  options: { httpPort: number; httpsPort: number; defaultBind?: unknown },
): ListenerGroup<Site>[] {
  type Served = { sites: ListenerGroup<Site>['sites']; signature: string }
  const byAddress = new Map<string, Map<string, Served>>()
  for (const [s, site] of sites.entries()) {
    const own = site.values<Bind>('bind')
    const binds = own.length > 0 ? own : ((options.defaultBind as Bind[]) ?? [{ hosts: [''], protocols: [] }])
    for (const [a, address] of site.addresses.entries()) {
      const port = portOf(address, options.httpPort, options.httpsPort)
      for (const { hosts, protocols } of binds) {
        for (const listen of hosts.map((host) => listenAddress(host, port))) {
          const byProtocol = byAddress.get(listen) ?? new Map<string, Served>()
          byAddress.set(listen, byProtocol)
          for (const protocol of protocols.length > 0 ? protocols : ['']) {
            const served = byProtocol.get(protocol) ?? { sites: [], signature: '' }
            byProtocol.set(protocol, served)
            if (served.sites.at(-1)?.site !== site) served.sites.push({ site, addresses: [] })
            const { addresses } = served.sites.at(-1) as Served['sites'][number]
            if (addresses.at(-1) === address) continue
            addresses.push(address)
            served.signature += `${s}.${a} `
          }
        }
      }
    }
  }
  const groups: ListenerGroup<Site>[] = []
  const bySignature = new Map<string, { group: ListenerGroup<Site>; first: string }>()
  for (const [listen, byProtocol] of sorted(byAddress)) {
    for (const [protocol, { sites: served, signature }] of sorted(byProtocol)) {
      let found = bySignature.get(signature)
      // Caddy spends a server, with nothing in it, on each further protocol of a server's first address.
      if (found?.first === listen) groups.push({ listeners: new Map(), sites: [] })
      if (!found) {
        found = { group: { listeners: new Map(), sites: served }, first: listen }
        bySignature.set(signature, found)
        groups.push(found.group)
      }
      const { listeners } = found.group
      listeners.set(listen, [...(listeners.get(listen) ?? []), protocol].filter(Boolean))
    }
  }
  return groups
}

const sorted = <T>(map: Map<string, T>) => [...map].sort(([a], [b]) => (a < b ? -1 : 1))
