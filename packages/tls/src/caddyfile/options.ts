import { defineGlobalOption, type Line, type Scope } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'
import { dnsProvider, parsePreferredChains } from './issuers.js'
import { ratio } from './json.js'

const AUTO_HTTPS = {
  off: 'disable',
  disable_redirects: 'disable_redirects',
  disable_certs: 'disable_certificates',
  ignore_loaded_certs: 'ignore_loaded_certificates',
}

/** What the option `auto_https` gives: the fields of each server's `automatic_https`. */
export type AutoHttps = Record<string, true | undefined>

function parseAutoHttps(line: Line): AutoHttps {
  const modes = Object.keys(AUTO_HTTPS) as (keyof typeof AUTO_HTTPS)[]
  return Object.fromEntries(line.many().map((_, i) => [AUTO_HTTPS[line.choice(modes, i)], true]))
}

function parseOnDemand(line: Line, scope: Scope): JsonObject {
  line.flag()
  let permission: JsonObject | undefined
  const permit = (sub: Line, json: JsonObject) => {
    if (permission) throw sub.error('on_demand_tls takes one ask or one permission')
    permission = sub.mark(json)
  }
  line.readBlock({
    ask: (sub) => permit(sub, { module: 'http', endpoint: sub.one() }),
    permission: (sub) => permit(sub, scope.module('tls.permission', sub.shift(), 'module')),
  })
  if (!permission) throw line.error('on_demand_tls needs ask or permission')
  return { permission }
}

function parseEabBlock(line: Line): JsonObject {
  line.flag()
  const json: JsonObject = { key_id: '', mac_key: '' }
  const text = (sub: Line) => Object.assign(json, { [sub.name]: sub.one() })
  line.readBlock({ key_id: text, mac_key: text })
  return json
}

const text = (line: Line) => line.one()
const duration = (line: Line) => line.upTo(1).duration()
const off = (line: Line) => line.choice(['off'])

const PARSERS: Record<string, (line: Line, scope: Scope, previous: unknown) => unknown> = {
  auto_https: parseAutoHttps,
  email: text,
  default_sni: text,
  fallback_sni: text,
  acme_ca: text,
  acme_ca_root: text,
  acme_eab: parseEabBlock,
  acme_dns: (line, scope) => ({ line, provider: line.args.length > 0 ? dnsProvider(line, scope) : undefined }),
  dns: dnsProvider,
  tls_resolvers: (line) => line.many(),
  local_certs: (line) => line,
  skip_install_trust: () => true,
  key_type: text,
  cert_lifetime: duration,
  cert_issuer: (line, scope, previous) => [
    ...((previous as JsonObject[] | undefined) ?? []),
    scope.module('tls.issuance', line.shift(), 'module'),
  ],
  preferred_chains: parsePreferredChains,
  on_demand_tls: parseOnDemand,
  renew_interval: duration,
  renewal_window_ratio: ratio,
  ocsp_interval: duration,
  ocsp_stapling: off,
  storage_check: off,
  storage_clean_interval: (line) => (/^(off|false)$/.test(line.one()) ? 'off' : line.duration()),
}

export const TLS_OPTIONS = [
  ...Object.entries(PARSERS).map(([name, parse]) => defineGlobalOption({ name, parse })),
  defineGlobalOption<JsonObject>({
    name: 'storage',
    parse: (line, scope) => scope.module('caddy.storage', line.shift(), 'module'),
    apply: (storage, { config }) => Object.assign(config, { storage }),
  }),
]
