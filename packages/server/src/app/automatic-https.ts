import type { Context, RouteConfig } from '@caddis/core'
import type { TlsApp } from '@caddis/tls'
import { isTcp } from '../ports/address.js'
import type { ServerPlan } from './plan.js'
import { addRedirects, type Secured } from './redirects.js'

export interface WebPorts {
  http: number
  https: number
}

/** The hosts that a route's own matchers name. Those of nested routes do not count. */
export function hostsOf(route: RouteConfig): string[] {
  const sets: unknown[] = Array.isArray(route.match) ? route.match : []
  const lists: unknown[] = sets.map((set) => (set as { host?: unknown } | null)?.host)
  return lists.flat().filter((host) => typeof host === 'string')
}

/**
 * Turns TLS on for the servers that qualify, has their names' certificates managed, and adds the redirects from HTTP,
 * if need be with a server of their own. It gives the `tls` app, unless nothing uses it.
 */
export async function applyAutomaticHttps(
  plans: ServerPlan[],
  ports: WebPorts,
  context: Context,
): Promise<TlsApp | undefined> {
  const secured: Secured[] = []
  for (const plan of plans) {
    const { json, listeners } = plan
    const onlyOn = (port: number) => listeners.every(({ address }) => address.port === port)
    if (json.automatic_https?.disable || onlyOn(ports.http)) continue
    const names = namesOf(plan, context)
    if (!json.tls_connection_policies?.length) {
      if (names.length === 0 && !onlyOn(ports.https)) continue
      json.tls_connection_policies = [{}]
    }
    secured.push({ plan, names })
  }
  const hasTlsApp = 'tls' in Object(context.config.apps)
  if (!hasTlsApp && !plans.some(({ json }) => json.tls_connection_policies?.length)) return undefined

  const tls = await context.app<TlsApp>('tls')
  const managed = secured.flatMap(({ plan, names }) => {
    const { disable_certificates, skip_certificates, ignore_loaded_certificates } = plan.json.automatic_https ?? {}
    if (disable_certificates) return []
    return names.filter(
      (name) => !skip_certificates?.includes(name) && (ignore_loaded_certificates || !tls.hasLoadedCertificate(name)),
    )
  })
  const redirected = secured.filter(({ plan }) => !plan.json.automatic_https?.disable_redirects)
  addRedirects(plans, redirected, ports, managed.length > 0)
  const addresses = plans.flatMap(({ listeners }) => listeners.map(({ address }) => address))
  tls.manage(new Set(managed), { ...ports, listening: addresses.filter(isTcp).map(({ port }) => port) })
  return tls
}

function namesOf({ name, json }: ServerPlan, context: Context): string[] {
  const skipped = new Set(json.automatic_https?.skip)
  const names = (json.routes ?? []).flatMap((route, i) =>
    hostsOf(route).map((written) => {
      const host = written.includes('{') ? context.expand(written, { unknown: 'keep' }) : written
      if (host === '') throw context.error(`the host "${written}" is empty`, ['servers', name, 'routes', i, 'match'])
      return host
    }),
  )
  return [...new Set(names)].filter((host) => !skipped.has(host))
}
