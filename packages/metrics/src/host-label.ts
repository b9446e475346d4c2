import { type Exchange, isJsonObject } from '@caddis/core'

const MOST_STRANGE_HOSTS = 1000

/** The names in the host matchers of every server's own routes. */
export function configuredHosts(config: unknown): Set<string> {
  const at = (json: unknown, key: string) => (isJsonObject(json) ? json[key] : undefined)
  const listAt = (key: string) => (json: unknown) => [at(json, key) ?? []].flat()
  const servers = Object.values(at(at(at(config, 'apps'), 'http'), 'servers') ?? {})
  const hosts = servers.flatMap(listAt('routes')).flatMap(listAt('match')).flatMap(listAt('host'))
  return new Set(hosts.map((host) => String(host).toLowerCase()))
}

/** Gives a request's `host` label. A client chooses its host, so only a bounded number of them get their own. */
export function compileHostLabel(configured: ReadonlySet<string>, strange: Set<string>, catchAll: boolean) {
  return ({ request, connection }: Exchange): string => {
    const host = request.hostname.toLowerCase()
    if (configured.has(host)) return host
    if (!(catchAll || connection.tls) || host.length > 253) return '_other'
    if (strange.size < MOST_STRANGE_HOSTS) strange.add(host)
    return strange.has(host) ? host : '_other'
  }
}
