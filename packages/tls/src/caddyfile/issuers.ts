import type { Line, Scope } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'
import { ZEROSSL } from '../acme/directories.js'
import { isBlank, listed } from './json.js'

type DnsJson = {
  provider?: JsonObject
  ttl?: number
  propagation_delay?: number
  propagation_timeout?: number
  resolvers?: string[]
  override_domain?: string
}
type PortJson = { disabled?: boolean; alternate_port?: number }
export type ChainsJson = { smallest?: boolean; root_common_name?: string[]; any_common_name?: string[] }

/** The JSON of an issuer. The fields named here are those of `acme`. */
export type IssuerJson = {
  module?: string
  ca?: string
  email?: string
  external_account?: { key_id?: string; mac_key?: string }
  trusted_roots_pem_files?: string[]
  preferred_chains?: ChainsJson
  certificate_lifetime?: number
  challenges?: { http?: PortJson; 'tls-alpn'?: PortJson; dns?: DnsJson; bind_host?: string }
  [field: string]: unknown
}

type Readers = Record<string, (line: Line) => unknown>

export function challengesOf(issuer: IssuerJson): NonNullable<IssuerJson['challenges']> {
  issuer.challenges ??= {}
  return issuer.challenges
}

export function dnsOf(issuer: IssuerJson): DnsJson {
  const challenges = challengesOf(issuer)
  challenges.dns ??= {}
  return challenges.dns
}

function setPort(issuer: IssuerJson, challenge: 'http' | 'tls-alpn', fields: PortJson): void {
  challengesOf(issuer)[challenge] = { ...issuer.challenges?.[challenge], ...fields }
}

export const dnsProvider = (line: Line, scope: Scope) => scope.module('dns.providers', line.shift(), 'name')

/** The subdirectives that tune the DNS challenge. */
export function dnsReaders(dns: () => DnsJson): Readers {
  const set = (fields: DnsJson) => Object.assign(dns(), fields)
  return {
    resolvers: (line) => set({ resolvers: line.many() }),
    propagation_delay: (line) => set({ propagation_delay: line.duration() || undefined }),
    propagation_timeout: (line) =>
      set({ propagation_timeout: line.one() === '-1' ? -1 : line.duration() || undefined }),
    dns_ttl: (line) => set({ ttl: line.duration() || undefined }),
    dns_challenge_override_domain: (line) => set({ override_domain: line.one() }),
  }
}

export function parseEab(line: Line): IssuerJson['external_account'] {
  const [key_id, mac_key] = line.two()
  return { key_id, mac_key }
}

export function parsePreferredChains(line: Line): ChainsJson {
  const chains: ChainsJson = {}
  if (line.args.length > 0) chains.smallest = line.choice(['smallest']) === 'smallest'
  const names = (key: 'root_common_name' | 'any_common_name') => (sub: Line) =>
    Object.assign(chains, { [key]: [...(chains[key] ?? []), ...sub.many()] })
  line.readBlock({ root_common_name: names('root_common_name'), any_common_name: names('any_common_name') })
  if (Object.keys(chains).length !== 1) {
    throw line.error('preferred_chains takes exactly one of smallest, root_common_name and any_common_name')
  }
  return chains
}

export function parseAcmeIssuer(line: Line, scope: Scope): IssuerJson {
  const issuer: IssuerJson = { ca: line.arity(0, 1)[0] }
  const set = (fields: IssuerJson) => Object.assign(issuer, fields)
  const readers: Readers = {
    dir(sub) {
      if (issuer.ca) throw sub.error(`the directory is already set to ${issuer.ca}`)
      issuer.ca = sub.one()
    },
    test_dir: (sub) => set({ test_ca: sub.one() }),
    email: (sub) => set({ email: sub.one() }),
    profile: (sub) => set({ profile: sub.one() }),
    lifetime: (sub) => set({ certificate_lifetime: sub.duration() || undefined }),
    timeout: (sub) => set({ acme_timeout: sub.duration() || undefined }),
    disable_http_challenge: (sub) => setPort(issuer, 'http', { disabled: sub.flag() }),
    disable_tlsalpn_challenge: (sub) => setPort(issuer, 'tls-alpn', { disabled: sub.flag() }),
    distributed(sub) {
      sub.choice(['false'])
      Object.assign(challengesOf(issuer), { distributed: false })
    },
    alt_http_port: (sub) => setPort(issuer, 'http', { alternate_port: sub.integer() || undefined }),
    alt_tlsalpn_port: (sub) => setPort(issuer, 'tls-alpn', { alternate_port: sub.integer() || undefined }),
    eab: (sub) => set({ external_account: parseEab(sub) }),
    trusted_roots: (sub) => set({ trusted_roots_pem_files: sub.args.length > 0 ? sub.args : undefined }),
    preferred_chains: (sub) => set({ preferred_chains: parsePreferredChains(sub) }),
    dns: (sub) => Object.assign(dnsOf(issuer), { provider: sub.args.length > 0 ? dnsProvider(sub, scope) : undefined }),
    ...dnsReaders(() => dnsOf(issuer)),
  }
  line.readBlock(readers, issuer)
  return issuer
}

export function parseZeroSslIssuer(line: Line, scope: Scope): IssuerJson {
  const dns: DnsJson = {}
  const issuer: IssuerJson = { api_key: line.one() }
  line.readBlock({
    validity_days: (sub) => Object.assign(issuer, { validity_days: sub.integer() }),
    alt_http_port: (sub) => Object.assign(issuer, { alternate_http_port: sub.integer() }),
    dns: (sub) => Object.assign(dns, { provider: dnsProvider(sub, scope) }),
    ...dnsReaders(() => dns),
  })
  return isBlank(dns) ? issuer : { ...issuer, cname_validation: dns }
}

/** The public CAs that are used when none is named. ZeroSSL takes part only with an email address. */
export function publicIssuers(email: string | undefined, base: IssuerJson = {}): IssuerJson[] {
  const first = { ...base, module: 'acme' }
  return email?.trim() ? [first, { ...first, ca: ZEROSSL, email }] : [first]
}

/** The issuers for a `tls` line's ACME settings: the global ACME issuers with those settings, or else the public ones. */
export function issuersWith(settings: IssuerJson, scope: Scope): IssuerJson[] {
  const templates = scope.option<IssuerJson[]>('cert_issuer')?.filter(({ module }) => module === 'acme') ?? []
  if (templates.length === 0) return publicIssuers(settings.ca ? undefined : settings.email, settings)
  return templates.map((template) => {
    const roots = [template, settings].flatMap((each) => each.trusted_roots_pem_files ?? [])
    const issuer = { ...template, ...settings, trusted_roots_pem_files: listed([...new Set(roots)]) }
    const dns = { ...template.challenges?.dns, ...settings.challenges?.dns }
    if (issuer.challenges) issuer.challenges = { ...template.challenges, dns: issuer.challenges.dns && dns }
    return issuer
  })
}

/** The first address that some `bind` lines name. */
export const firstHost = (binds: { hosts: string[] }[] = []) => binds.flatMap(({ hosts }) => hosts).find(Boolean)

/** Gives an ACME issuer the global options for whatever it leaves open. */
export function applyGlobalAcmeOptions(issuer: IssuerJson, scope: Scope): void {
  if (issuer.module !== 'acme') return
  issuer.email ||= scope.option('email')
  issuer.ca ||= scope.option('acme_ca')
  issuer.external_account ??= scope.option('acme_eab')
  issuer.preferred_chains ??= scope.option('preferred_chains')
  issuer.certificate_lifetime ||= scope.option<number>('cert_lifetime') || undefined
  const root = scope.option<string>('acme_ca_root')
  const roots = issuer.trusted_roots_pem_files ?? []
  if (root && !roots.includes(root)) issuer.trusted_roots_pem_files = [...roots, root]
  const acmeDns = scope.option<{ provider?: JsonObject }>('acme_dns')
  if (acmeDns) dnsOf(issuer).provider ??= acmeDns.provider
  const dns = issuer.challenges?.dns
  if (dns) {
    if (dns.provider || acmeDns || scope.option('dns')) dns.resolvers ??= scope.option('tls_resolvers')
    return
  }
  const host = firstHost(scope.option('default_bind'))
  if (host) challengesOf(issuer).bind_host ||= host
  for (const [challenge, option] of [
    ['http', 'http_port'],
    ['tls-alpn', 'https_port'],
  ] as const) {
    const port = scope.option<number>(option)
    if (port && !issuer.challenges?.[challenge]?.alternate_port) setPort(issuer, challenge, { alternate_port: port })
  }
}
