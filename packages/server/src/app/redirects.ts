import type { Handler, RouteConfig } from '@caddis/core'
import { formatAddress, isTcp, type ListenAddress } from '../ports/address.js'
import { hostsOf, type WebPorts } from './automatic-https.js'
import { DEFAULT_PROTOCOLS, type ServerPlan } from './plan.js'

/** A server that speaks HTTPS, and the names of its sites. With none, it takes any name. */
export interface Secured {
  plan: ServerPlan
  names: string[]
}

const ANY_NAME = ''

function redirectTo(port: number, ports: WebPorts): Handler {
  // The configured ports are taken to be forwarded from the standard ones, so visitors never see them.
  const suffix = [80, 443, ports.http, ports.https].includes(port) ? '' : `:${port}`
  return () => (exchange) => {
    const { host, uri } = exchange.request
    exchange.responseHeaders.set('Location', `https://${host.replace(/:\d*$/, '')}${suffix}${uri}`)
    exchange.responseHeaders.set('Connection', 'close')
    return { status: 308 }
  }
}

/** Each name's addresses: those on the HTTPS port if it has any, or else those on the first port that serves it. */
function targetsOf(secured: Secured[], ports: WebPorts): Map<string, ListenAddress[]> {
  const targets = new Map<string, ListenAddress[]>()
  for (const { plan, names } of secured) {
    for (const { address } of plan.listeners) {
      if (!isTcp(address) || address.port === ports.http) continue
      for (const name of names.length > 0 ? names : [ANY_NAME]) {
        const known = targets.get(name)
        if (known?.[0]?.port === address.port) known.push(address)
        else if (!known || address.port === ports.https) targets.set(name, [address])
      }
    }
  }
  return targets
}

/** Adds redirects to the servers on the HTTP port, and to `plans` a server for the addresses that have none. */
export function addRedirects(plans: ServerPlan[], secured: Secured[], ports: WebPorts, managesNames: boolean): void {
  const own: ServerPlan = {
    name: 'remaining_auto_https_redirects',
    json: { logs: secured.findLast(({ plan }) => plan.json.logs)?.plan.json.logs },
    listeners: [],
  }
  const onHttpPort = plans.flatMap((plan) =>
    plan.listeners.filter(({ address }) => address.port === ports.http).map(({ address }) => ({ plan, address })),
  )
  const serverFor = (target: ListenAddress): ServerPlan => {
    const found = onHttpPort.find(({ address }) => address.host === target.host) ?? onHttpPort[0]
    if (found) return found.plan
    const key = formatAddress({ ...target, port: ports.http })
    const error: ListenAddress['error'] = (reason, hint = '') =>
      target.error(reason, `${hint}\nThis port redirects to HTTPS; "auto_https disable_redirects" frees it.`.trim())
    if (!own.listeners.some(({ address }) => address.key === key)) {
      own.listeners.push({ address: { ...target, port: ports.http, key, error }, protocols: DEFAULT_PROTOCOLS })
    }
    return own
  }

  const namesByPort = new Map<ServerPlan, Map<number, Set<string>>>()
  for (const [name, addresses] of targetsOf(secured, ports)) {
    for (const address of addresses) {
      const plan = serverFor(address)
      const byPort = namesByPort.get(plan) ?? new Map<number, Set<string>>()
      namesByPort.set(plan, byPort.set(address.port, (byPort.get(address.port) ?? new Set<string>()).add(name)))
    }
  }
  for (const [plan, byPort] of namesByPort) {
    const named: RouteConfig[] = []
    const unnamed: RouteConfig[] = []
    for (const [port, names] of byPort) {
      const handle = [redirectTo(port, ports)]
      if (names.delete(ANY_NAME)) unnamed.push({ handle })
      if (names.size > 0) named.push({ match: [{ host: [...names] } as object], handle })
    }
    const { routes = [] } = plan.json
    // After the sites that name their hosts and before a catch-all, which gets every request if no name is managed.
    const at = routes.findLastIndex((route) => hostsOf(route).length > 0) + 1
    const added = managesNames || plan === own ? [...named, ...unnamed] : []
    plan.json.routes = [...routes.toSpliced(at, 0, ...added), { handle: [redirectTo(ports.https, ports)] }]
  }
  if (own.listeners.length > 0) plans.push(own)
}
