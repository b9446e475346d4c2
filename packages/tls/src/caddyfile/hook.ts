import { type Draft, defineAdapterHook, type Line } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'
import { automationOf } from './automation-policies.js'
import { addConnectionPolicies } from './connection-policies.js'
import type { SiteTls } from './directive.js'
import { listed } from './json.js'
import { addPkiApp } from './pki.js'
import { mayUseTls, tlsOf } from './sites.js'

function unlessBlank(json: JsonObject): JsonObject | undefined {
  const fields = Object.entries(json).filter(([, value]) => value !== undefined)
  return fields.length > 0 ? Object.fromEntries(fields) : undefined
}

/** The `tls` lines of the sites that HTTPS serves, in the order of the servers. */
function servedLines(draft: Draft): SiteTls[] {
  const sites = draft.servers.filter((server) => mayUseTls(server, draft)).flatMap((server) => server.sites)
  const secure = sites.filter(({ addresses }) => addresses.some(({ scheme }) => scheme !== 'http'))
  return secure.flatMap(({ site }) => tlsOf(site))
}

function run(draft: Draft): void {
  const { scope } = draft
  const acmeDns = scope.option<{ line: Line; provider?: JsonObject }>('acme_dns')
  if (acmeDns && !acmeDns.provider && !scope.option('dns')) {
    throw acmeDns.line.error('acme_dns needs a provider, here or in the global option dns')
  }
  // A tag ties each certificate file to the sites that name it.
  const tags = new Map<string, string>()
  const firstPairs = new Set<object>()
  for (const { pair } of draft.sites.flatMap(tlsOf)) {
    if (!pair || tags.has(pair.certificate)) continue
    tags.set(pair.certificate, `cert${tags.size}`)
    firstPairs.add(pair)
  }
  for (const server of draft.servers) addConnectionPolicies(server, draft, tags)

  const served = servedLines(draft)
  const files = served.flatMap(({ pair, line }) =>
    pair && firstPairs.has(pair) ? [line.mark({ ...pair, tags: [tags.get(pair.certificate)] })] : [],
  )
  const { policies, automate } = automationOf(draft)
  const cleaning = scope.option<number | 'off'>('storage_clean_interval')
  const tls = unlessBlank({
    certificates: unlessBlank({
      automate,
      load_files: listed(files),
      load_folders: listed(served.flatMap(({ folders }) => folders)),
    }),
    automation: unlessBlank({
      policies,
      on_demand: scope.option('on_demand_tls'),
      ocsp_interval: scope.option('ocsp_interval') || undefined,
      renew_interval: scope.option('renew_interval') || undefined,
      storage_clean_interval: (cleaning !== 'off' && cleaning) || undefined,
    }),
    disable_ocsp_stapling: scope.option('ocsp_stapling') ? true : undefined,
    disable_storage_check: scope.option('storage_check') ? true : undefined,
    disable_storage_clean: cleaning === 'off' || undefined,
    dns: scope.option('dns'),
    resolvers: scope.option('tls_resolvers'),
  })
  addPkiApp(draft)
  if (tls) draft.config.apps.tls = tls
}

export const tlsHook = defineAdapterHook({ name: 'tls', run })
