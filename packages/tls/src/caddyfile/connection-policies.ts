import type { Draft, DraftServer, SiteAddress } from '@caddis/caddyfile'
import { ConfigError, type JsonObject } from '@caddis/core'
import type { SiteTls } from './directive.js'
import { fingerprint, isBlank, listed, same } from './json.js'
import type { AutoHttps } from './options.js'
import { hostsOf, isPlainHttp, mayUseTls, tlsOf } from './sites.js'

type PolicyJson = JsonObject & { match?: { sni: string[] }; certificate_selection?: { any_tag: string[] } }

interface Placed {
  json: PolicyJson
  tls: SiteTls
}

/** An address of the server that is plain HTTP. It throws when another is HTTPS. */
function plainAddressOf({ sites }: DraftServer, draft: Draft): SiteAddress | undefined {
  const all = sites.flatMap(({ addresses }) => addresses)
  const plain = all.find((address) => isPlainHttp(address, draft))
  const secure = all.find(({ scheme, port }) => scheme === 'https' || port === String(draft.httpsPort))
  if (!plain || !secure) return plain
  const reason = `${plain.text} and ${secure.text} share a port, which serves HTTP or HTTPS but not both`
  throw new ConfigError(reason, { code: 'address', position: secure.position })
}

/** Adds the settings of a later policy for the same names. They may not contradict each other. */
function absorb(into: PolicyJson, { json, tls }: Placed): void {
  for (const [field, value] of Object.entries(json)) {
    if (value === undefined) continue
    if (field === 'certificate_selection' && into.certificate_selection) {
      const tags = [...into.certificate_selection.any_tag, ...(json.certificate_selection?.any_tag ?? [])]
      into.certificate_selection = { any_tag: [...new Set(tags)] }
    } else if (into[field] === undefined) into[field] = value
    else if (!same(into[field], value)) throw tls.line.error(`another tls line for the same names has another ${field}`)
  }
}

function consolidate(placed: Placed[]): PolicyJson[] {
  const byNames = new Map<string, PolicyJson>()
  for (const each of placed) {
    const key = fingerprint(each.json.match)
    const earlier = byNames.get(key)
    if (earlier) absorb(earlier, each)
    else byNames.set(key, each.json)
  }
  const policies: PolicyJson[] = []
  for (const policy of byNames.values()) {
    const last = policies.at(-1)
    if (last?.match && policy.match && same({ ...last, match: undefined }, { ...policy, match: undefined })) {
      last.match = { sni: [...new Set([...last.match.sni, ...policy.match.sni])] }
    } else policies.push(policy)
  }
  return policies
}

/** Gives a server its `automatic_https` and `tls_connection_policies`. */
export function addConnectionPolicies(server: DraftServer, draft: Draft, tags: ReadonlyMap<string, string>): void {
  const plain = plainAddressOf(server, draft)
  const { scope, httpsPort, httpPort } = draft
  const automatic = scope.option<AutoHttps>('auto_https') ?? {}
  const default_sni = scope.option<string>('default_sni') || undefined
  const fallback_sni = scope.option<string>('fallback_sni') || undefined
  const placed: Placed[] = []
  const skip = new Set<string>()
  let servesTls = false
  let automaticSuffices = !automatic.disable
  let endsWithCatchAll = false

  for (const { site, addresses } of server.sites) {
    const lines = tlsOf(site)
    const hosts = hostsOf(addresses)
    const forced = hosts.length > 0 && lines.some((tls) => tls.forceAutomate)
    for (const tls of lines) {
      const json: PolicyJson = { ...tls.connection }
      if (tls.pair) json.certificate_selection = { any_tag: [tags.get(tls.pair.certificate) ?? ''] }
      const special = hosts.find((host) => host === default_sni || host === fallback_sni)
      if (hosts.length === 0) Object.assign(json, { default_sni, fallback_sni })
      else if (special) Object.assign(json, special === default_sni ? { default_sni } : { fallback_sni })
      if (isBlank(json) && !forced) continue
      if (plain) {
        const hint = `Give ${plain.text} a site block of its own, on a port without HTTPS.`
        throw tls.line.error(`these TLS settings would apply to ${plain.text}, which is plain HTTP`, { hint })
      }
      if (hosts.length > 0) json.match = { sni: special ? ['', ...hosts] : hosts }
      placed.push({ json: tls.line.mark(json), tls })
      endsWithCatchAll = hosts.length === 0
    }
    if (!mayUseTls(server, draft)) continue
    for (const address of addresses) {
      const { scheme, host, port } = address
      if (scheme === 'http' && host !== '') skip.add(host)
      const wanted = lines.length > 0 || (host !== '' && !skip.has(host))
      servesTls ||= scheme === 'https' || (wanted && !isPlainHttp(address, draft))
      automaticSuffices &&= port === String(httpsPort) || (port !== String(httpPort) && host !== '')
    }
  }

  const policies = consolidate(placed)
  const needsDefault = policies.length > 0 || !automaticSuffices || default_sni || fallback_sni
  if (servesTls && !endsWithCatchAll && needsDefault) policies.push({ default_sni, fallback_sni })
  if (policies.length > 0) server.json.tls_connection_policies = policies
  const settings = { ...automatic, skip: listed([...skip]) }
  if (!isBlank(settings)) server.json.automatic_https = settings
}
