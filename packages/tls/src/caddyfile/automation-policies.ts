import type { Draft, Line, Scope, SiteAddress, SiteBlock } from '@caddis/caddyfile'
import { ConfigError, type JsonObject } from '@caddis/core'
import { isCertifiable, isPublicName } from '../names.js'
import { consolidate, isAllPublic, isPublicSubject, type PolicyDraft } from './consolidate.js'
import { applyGlobalAcmeOptions, challengesOf, firstHost, type IssuerJson, publicIssuers } from './issuers.js'
import { isBlank, listed, same } from './json.js'
import type { AutoHttps } from './options.js'
import { hostsOf, mayUseTls, secureHostsOf, tlsOf } from './sites.js'

const ACME_OPTIONS = ['acme_ca', 'acme_ca_root', 'acme_dns', 'acme_eab', 'preferred_chains']

const isTailscale = (name: string) => name.endsWith('.ts.net')

const hasAcmeOptions = (scope: Scope) => ACME_OPTIONS.some((name) => scope.option(name) !== undefined)

/** A policy that holds what the global options say. */
function basePolicy(scope: Scope): PolicyDraft {
  const issuers = scope.option<IssuerJson[]>('cert_issuer')
  const local = scope.option<Line>('local_certs')
  if (issuers && local) throw local.error('local_certs and cert_issuer both choose the issuer: keep one')
  return {
    subjects: [],
    issuers: issuers ?? (local ? [{ module: 'internal' }] : []),
    settings: {
      key_type: scope.option('key_type'),
      disable_ocsp_stapling: scope.option('ocsp_stapling') ? true : undefined,
      renewal_window_ratio: scope.option('renewal_window_ratio'),
    },
  }
}

function applySite(policy: PolicyDraft, site: SiteBlock, isCatchAll: boolean): void {
  const lines = tlsOf(site)
  for (const { automation } of lines.toReversed()) Object.assign(policy.settings, automation)
  const managers = lines.flatMap((tls) => tls.managers)
  if (managers.length > 0) policy.settings.get_certificate = managers
  const issuers = lines.flatMap((tls) => tls.issuers)
  const [first] = lines
  policy.line ??= first?.line
  if (first && issuers.length > 0) {
    if (isCatchAll && !same(policy.issuers, issuers)) {
      const hint =
        'Give the site a host name, or name the same issuer in the global options: cert_issuer or local_certs.'
      throw first.line.error(
        'a site without a host sets the issuer for all names, which a global option or another site also configures',
        {
          hint,
        },
      )
    }
    policy.issuers = issuers
  }
  const host = firstHost(site.values('bind'))
  for (const issuer of policy.issuers) {
    if (host && issuer.module === 'acme') challengesOf(issuer).bind_host ||= host
  }
}

/** With no issuer named, a site's internal names part from its public ones, which a public CA will get. */
function splitByReach(policy: PolicyDraft, addresses: readonly SiteAddress[]): PolicyDraft[] {
  if (policy.issuers.length > 0) return [policy]
  const names = policy.subjects.filter((name) => !isTailscale(name))
  const unfit = addresses.find(({ host }) => names.includes(host) && !isCertifiable(host))
  if (unfit) {
    const hint = 'A wildcard must be the whole first label. For a site without HTTPS, start its address with http://.'
    throw new ConfigError(`no certificate can hold the name ${unfit.host}`, { position: unfit.position, hint })
  }
  const internal = names.filter((name) => !isPublicSubject(policy, name))
  if (internal.length === 0 || internal.length === names.length) return [policy]
  policy.subjects = names.filter((name) => !internal.includes(name))
  return [
    policy,
    { subjects: internal, issuers: [{ module: 'internal' }], settings: { ...policy.settings }, implied: true },
  ]
}

/** Names that share a site with an address without a host appear in no matcher, so they are listed to be managed. */
function namesWithoutMatcher(draft: Draft): string[] {
  const automatic = draft.scope.option<AutoHttps>('auto_https')
  if (automatic?.disable || automatic?.disable_certificates) return []
  const sites = draft.servers.flatMap((server) => server.sites)
  const open = sites.filter(({ addresses }) => hostsOf(addresses).length === 0)
  return [...new Set(open.flatMap(({ addresses }) => secureHostsOf(addresses, draft)))].sort()
}

function refuseRepeats(policies: PolicyDraft[], draft: Draft): void {
  const seen = new Set<string>()
  for (const name of policies.flatMap(({ subjects }) => subjects)) {
    if (seen.has(name)) {
      const { position } = draft.sites.flatMap((site) => site.addresses).findLast(({ host }) => host === name) ?? {}
      const hint = 'A name has one certificate: give its sites the same tls settings.'
      throw new ConfigError(`the sites for ${name} get its certificate in different ways`, { position, hint })
    }
    seen.add(name)
  }
}

function jsonOf({ subjects, issuers, settings, line }: PolicyDraft): JsonObject {
  const json = { subjects: listed(subjects), issuers: listed(issuers), ...settings }
  return line?.mark(json) ?? json
}

/** The `policies` of the tls app, and the names for its `automate` list. */
export function automationOf(draft: Draft): { policies?: JsonObject[]; automate?: string[] } {
  const { scope } = draft
  const base = basePolicy(scope)
  let catchAll = base.issuers.length > 0 || !isBlank(base.settings) || hasAcmeOptions(scope) ? base : undefined
  const policies = catchAll ? [catchAll] : []
  const unmatched = namesWithoutMatcher(draft)
  const automate = new Set(unmatched)

  for (const server of draft.servers.filter((each) => mayUseTls(each, draft))) {
    for (const { site, addresses } of server.sites) {
      if (addresses.every(({ scheme }) => scheme === 'http')) continue
      const hosts = hostsOf(addresses)
      const policy = (hosts.length === 0 && catchAll) || basePolicy(scope)
      applySite(policy, site, policy === catchAll)
      if (tlsOf(site).some((tls) => tls.forceAutomate)) for (const host of hosts) automate.add(host)
      if (hosts.length === 0) catchAll = policy
      policy.subjects = secureHostsOf(addresses, draft)
      policies.push(...splitByReach(policy, addresses))
    }
  }
  const internal = unmatched.filter((name) => !isPublicName(name))
  if (internal.length > 0)
    policies.push({ subjects: internal, issuers: [{ module: 'internal' }], settings: {}, implied: true })

  for (const policy of policies) {
    if (
      policy.issuers.length === 0 &&
      (hasAcmeOptions(scope) || scope.option('email')) &&
      isAllPublic(policy) &&
      !policy.subjects.some(isTailscale)
    ) {
      policy.issuers = publicIssuers(scope.option('acme_ca') ? undefined : scope.option('email'))
    }
    for (const issuer of policy.issuers) applyGlobalAcmeOptions(issuer, scope)
  }
  const consolidated = consolidate(policies)
  refuseRepeats(consolidated, draft)
  return {
    automate: listed([...automate].sort()),
    policies: listed(consolidated.map(jsonOf)),
  }
}
