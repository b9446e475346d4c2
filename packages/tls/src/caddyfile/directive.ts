import { readFileSync } from 'node:fs'
import path from 'node:path'
import { defineDirective, type Line, type Scope } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'
import { CIPHER_SUITES, CURVES, namesOf, PROTOCOLS } from '../handshake/suites.js'
import { base64Of, certificatesIn } from '../pem.js'
import { dnsOf, dnsProvider, dnsReaders, type IssuerJson, issuersWith, parseEab } from './issuers.js'
import { isBlank, listed, ratio } from './json.js'

/** What one `tls` line says. */
export interface SiteTls {
  line: Line
  /** Its part of a connection policy. */
  connection: JsonObject
  /** Its part of an automation policy. */
  automation: { on_demand?: true; reuse_private_keys?: true; key_type?: string; renewal_window_ratio?: number }
  issuers: IssuerJson[]
  managers: JsonObject[]
  pair?: { certificate: string; key: string }
  folders: string[]
  forceAutomate: boolean
}

function certificatesOfFile(line: Line, scope: Scope): string[] {
  const found = certificatesIn(readFileSync(path.resolve(scope.baseDir, line.one()), 'utf8'))
  if (found.length === 0) throw line.error(`${line.one()} holds no PEM certificate`, { arg: 0 })
  return found.map(base64Of)
}

function parseClientAuth(line: Line, scope: Scope): JsonObject {
  const json: JsonObject = line.mark({})
  const authorities: string[] = []
  const leaves: string[] = []
  const verifiers: JsonObject[] = []
  const deprecated = (sub: Line, found: string[]) => {
    scope.warn(`${sub.name} is deprecated: use trust_pool`, sub)
    authorities.push(...found)
  }
  line.readBlock(
    {
      mode: (sub) => Object.assign(json, { mode: sub.one() }),
      trust_pool: (sub) => Object.assign(json, { ca: scope.module('tls.ca_pool.source', sub.shift(), 'provider') }),
      trusted_ca_cert: (sub) => deprecated(sub, [sub.one()]),
      trusted_ca_cert_file: (sub) => deprecated(sub, certificatesOfFile(sub, scope)),
      trusted_leaf_cert: (sub) => leaves.push(sub.one()),
      trusted_leaf_cert_file: (sub) => leaves.push(...certificatesOfFile(sub, scope)),
      verifier: (sub) => verifiers.push(scope.module('tls.client_auth.verifier', sub.shift(), 'verifier')),
    },
    json,
  )
  if (authorities.length > 0) {
    if (json.ca) throw line.error('client_auth takes trust_pool or trusted_ca_cert, not both')
    json.ca = line.mark({ provider: 'inline', trusted_ca_certs: authorities })
  }
  return Object.assign(json, { trusted_leaf_certs: listed(leaves), verifiers: listed(verifiers) })
}

function connectionReaders(json: JsonObject, scope: Scope): Record<string, (line: Line) => unknown> {
  const choices = (line: Line, words: string[]) => line.args.map((_, i) => line.choice(words, i))
  const add = (field: string, words: string[]) => (line: Line) => {
    json[field] = listed([...((json[field] as string[]) ?? []), ...choices(line, words)])
  }
  return {
    protocols(line) {
      const [min, max = json.protocol_max] = choices(line.upTo(2), namesOf(PROTOCOLS))
      Object.assign(json, { protocol_min: min, protocol_max: max })
    },
    ciphers: add('cipher_suites', namesOf(CIPHER_SUITES)),
    curves: add('curves', namesOf(CURVES)),
    alpn: (line) => Object.assign(json, { alpn: line.many() }),
    client_auth: (line) => Object.assign(json, { client_authentication: parseClientAuth(line, scope) }),
    insecure_secrets_log: (line) => Object.assign(json, { insecure_secrets_log: line.one() }),
  }
}

function parseTls(line: Line, scope: Scope): SiteTls {
  const tls: SiteTls = {
    line,
    connection: {},
    automation: {},
    issuers: [],
    managers: [],
    folders: [],
    forceAutomate: false,
  }
  const acme: IssuerJson = {}
  const [first, second] = line.arity(0, 2)
  if (first === undefined) {
    if (line.block.length === 0) throw line.error('tls needs an argument or a block', { hint: 'Try: tls internal' })
  } else if (second !== undefined) tls.pair = { certificate: first, key: second }
  else if (first === 'force_automate') tls.forceAutomate = true
  else if (first.includes('@')) acme.email = first
  else if (first !== 'internal') {
    const hint = 'A certificate needs its key as well: tls cert.pem key.pem'
    throw line.error(`"${first}" is not internal, force_automate or an email address`, { arg: 0, hint })
  }
  const internal = first === 'internal' && second === undefined

  const automate = (fields: SiteTls['automation']) => Object.assign(tls.automation, fields)
  const tuning = dnsReaders(() => dnsOf(acme))
  line.readBlock({
    ...connectionReaders(tls.connection, scope),
    ...tuning,
    load: (sub) => tls.folders.push(...sub.args),
    ca: (sub) => Object.assign(acme, { ca: sub.one() }),
    ca_root: (sub) =>
      Object.assign(acme, { trusted_roots_pem_files: [...(acme.trusted_roots_pem_files ?? []), sub.one()] }),
    eab: (sub) => Object.assign(acme, { external_account: parseEab(sub) }),
    dns(sub) {
      if (sub.args.length > 0) dnsOf(acme).provider = dnsProvider(sub, scope)
      else if (scope.option('dns')) dnsOf(acme)
      else throw sub.error('dns needs a provider, here or in the global option dns')
    },
    key_type: (sub) => automate({ key_type: sub.one() }),
    on_demand: (sub) => automate({ on_demand: sub.flag() }),
    reuse_private_keys: (sub) => automate({ reuse_private_keys: sub.flag() }),
    renewal_window_ratio: (sub) => automate({ renewal_window_ratio: ratio(sub) }),
    issuer: (sub) => tls.issuers.push(scope.module('tls.issuance', sub.shift(), 'module')),
    get_certificate: (sub) => tls.managers.push(scope.module('tls.get_certificate', sub.shift(), 'via')),
  })

  const tuned = line.block.find(({ name }) => Object.hasOwn(tuning, name))
  if (
    tuned &&
    !acme.challenges?.dns?.provider &&
    !scope.option<{ provider?: object }>('acme_dns')?.provider &&
    !scope.option('dns')
  ) {
    const hint = 'Name one with the subdirective dns or the global option acme_dns.'
    throw tuned.error(`${tuned.name} tunes the DNS challenge, which needs a DNS provider`, { hint })
  }
  if ([tls.issuers.length > 0, !isBlank(acme), internal].filter(Boolean).length > 1) {
    const hint = 'To combine issuers, give each its own issuer line.'
    throw line.error('tls takes only one of: internal, issuer, and ACME settings such as an email or ca', { hint })
  }
  if (internal) tls.issuers.push(line.mark({ module: 'internal' }))
  else if (!isBlank(acme)) tls.issuers.push(...issuersWith(acme, scope))
  return tls
}

export const tlsDirective = defineDirective({ name: 'tls', site: parseTls })
