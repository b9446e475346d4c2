import { type Context, defineModule, field, messageOf } from '@caddis/core'
import * as v from 'valibot'
import { Challenges } from './acme/challenges.js'
import type { DnsDefaults } from './acme/issuer.js'
import type { DnsProvider, TlsApp } from './api.js'
import { Chooser } from './certificates/chooser.js'
import { announce, primarySupplier, supplyWorkers } from './certificates/cluster.js'
import type { Loaded } from './certificates/loaders.js'
import { Shelf } from './certificates/managed.js'
import { Manager } from './certificates/manager.js'
import type { Permission } from './certificates/on-demand.js'
import { Policies, PolicyConfig } from './certificates/policies.js'
import { Stapler } from './certificates/stapler.js'
import { type ConnectionPolicy, provisionConnectionPolicy, SessionTicketsConfig } from './handshake/policy.js'
import { createTerminator } from './handshake/terminator.js'
import { coveringNames, isCertifiable, normalizeName } from './names.js'
import { optional, texts } from './schema.js'
import { cleanStorage } from './storage/clean.js'
import { DAY, every, HOUR, MINUTE } from './timing.js'

const TlsConfig = v.strictObject({
  certificates: optional(field.modules('tls.certificates'), 'Certificates to load, and names to automate.'),
  automation: optional(
    v.strictObject({
      policies: optional(v.array(PolicyConfig), 'How certificates are obtained. The first policy for a name counts.'),
      on_demand: optional(
        v.strictObject({
          ask: optional(v.string(), 'Deprecated: the endpoint of the permission module http.'),
          permission: optional(field.module('tls.permission', 'module'), 'Decides which names may have a certificate.'),
        }),
        'The guard on certificates that are obtained during a handshake.',
      ),
      ocsp_interval: optional(field.duration, 'How often OCSP responses are checked. The default is an hour.'),
      renew_interval: optional(field.duration, 'How often certificates are checked. The default is 10 minutes.'),
      storage_clean_interval: optional(field.duration, 'How often expired certificates are removed (a day).'),
    }),
    'How certificates are obtained and renewed.',
  ),
  session_tickets: optional(SessionTicketsConfig, 'How sessions are resumed.'),
  cache: optional(
    v.strictObject({ capacity: optional(v.pipe(field.integer, v.minValue(0)), 'The default is 10,000.') }),
    'How many on-demand certificates stay in memory.',
  ),
  disable_ocsp_stapling: optional(v.boolean(), 'Staples no OCSP response to loaded certificates.'),
  disable_storage_check: optional(v.boolean(), 'Does not test the storage before an order.'),
  disable_storage_clean: optional(v.boolean(), 'Never removes expired certificates.'),
  dns: optional(field.module('dns.providers', 'name'), 'The DNS provider for challenges that name none.'),
  resolvers: optional(texts, 'The DNS servers for challenges that name none.'),
})

type Config = v.InferOutput<typeof TlsConfig>

async function provisionPermission({ automation }: Config, policies: Policies, context: Context) {
  const { ask, permission } = automation?.on_demand ?? {}
  if (ask && permission) throw context.error('on_demand takes ask or permission, not both', ['automation', 'on_demand'])
  const json = permission ?? (ask ? { module: 'http', endpoint: ask } : undefined)
  if (json) return context.load<Permission>('tls.permission', 'module', json)
  const index = policies.all.findIndex(({ open, config, getters }) => open && config.on_demand && getters.length === 0)
  if (index < 0) return undefined
  throw context.error('on-demand TLS would let anyone have certificates ordered', ['automation', 'policies', index], {
    hint: 'Say who decides, in the global options: on_demand_tls { ask http://localhost:9123/allowed }',
  })
}

/** The names to obtain certificates for from the start. */
function namesToManage(policies: Policies, forced: readonly string[]): string[] {
  const { siteNames } = policies
  const isEager = (name: string) => isCertifiable(name) && !policies.for(name).lazy
  const isServed = (wildcard: string) =>
    (siteNames.has(wildcard) || forced.includes(wildcard)) && !policies.for(wildcard).config.on_demand
  const isCovered = (name: string) => !name.includes('*') && coveringNames(name).slice(1).some(isServed)
  return [...forced, ...[...siteNames].filter((name) => !isCovered(name))].filter(isEager)
}

function scheduleCleaning(config: Config, context: Context, signal: AbortSignal): void {
  const interval = config.automation?.storage_clean_interval || DAY
  every(Math.min(interval, HOUR), signal, () => {
    cleanStorage(context, interval, signal).catch((error) => {
      if (!signal.aborted) context.logger.warn('could not clean the storage', { error: messageOf(error) })
    })
  })
}

async function provision(config: Config, context: Context): Promise<TlsApp & DnsDefaults> {
  const { automation = {}, session_tickets: tickets = {} } = config
  const { cluster } = context
  if (tickets.max_keys)
    context.warn('max_keys has no effect: Node holds one ticket key', ['session_tickets', 'max_keys'])
  const sources = [...(await context.loadEach<Loaded>('tls.certificates', config.certificates ?? {})).values()]
  const loaded = sources.flatMap(({ certificates }) => certificates ?? [])
  const forced = sources.flatMap(({ automate }) => automate ?? []).map(normalizeName)
  const provider = config.dns && (await context.load<DnsProvider>('dns.providers', 'name', config.dns))
  const policies = await Policies.provision(automation.policies ?? [], context)
  const permission = await provisionPermission(config, policies, context)

  const stopped = new AbortController()
  const { signal } = stopped
  const shelf = new Shelf(policies, config.cache?.capacity || 10_000)
  const challenges = new Challenges(context, policies)
  const stapler = new Stapler(context, signal)
  const ocspIntervalMs = automation.ocsp_interval || HOUR
  const manager = new Manager({
    stapler,
    ocspIntervalMs,
    context,
    policies,
    shelf,
    challenges,
    signal,
    checkStorage: !config.disable_storage_check,
    renewIntervalMs: automation.renew_interval || 10 * MINUTE,
    onChange: (name, certificate) => announce(cluster, name, certificate),
  })
  const supplier = cluster?.role === 'worker' ? primarySupplier(cluster, context, shelf) : manager
  const chooser = new Chooser({ context, policies, loaded, shelf, supplier, permission })

  // A new config starts with what the running one holds, so a reload leaves no gap even while the storage is down.
  const running = context.shared('tls.shelves', () => new Set<Shelf>())
  context.onRetire(() => {
    running.delete(shelf)
    stopped.abort()
    return manager.stopped()
  })
  context.onStart(async () => {
    for (const name of namesToManage(policies, forced)) shelf.names.add(name)
    for (const other of running) shelf.inherit(other)
    running.add(shelf)
    if (cluster?.role === 'primary') supplyWorkers(cluster, context, shelf, manager)
    if (loaded.length > 0 && !config.disable_ocsp_stapling && cluster?.role !== 'primary') {
      const staple = () => Promise.all(loaded.map((certificate) => stapler.refresh(certificate)))
      every(ocspIntervalMs, signal, staple)
      void staple()
    }
    await supplier.start()
    const stores = supplier === manager && (shelf.names.size > 0 || policies.all.some(({ lazy }) => lazy))
    if (stores && !config.disable_storage_clean) scheduleCleaning(config, context, signal)
  })

  return {
    dns: { provider, resolvers: config.resolvers },
    challenges: challenges.handler,
    hasLoadedCertificate: (name) => chooser.hasLoaded(name),
    manage(names, ports) {
      for (const name of names) policies.siteNames.add(normalizeName(name))
      if (ports) challenges.ports = ports
    },
    async terminator(server, written, { alpn, handshakeTimeoutMs = MINUTE }) {
      const provisioned: ConnectionPolicy[] = []
      for (const json of written) {
        provisioned.push(await provisionConnectionPolicy(json, server, { alpn, handshakeTimeoutMs }, tickets))
      }
      const logger = context.logger.named('tls.handshake')
      return createTerminator(provisioned, { chooser, challenges, logger, timeoutMs: handshakeTimeoutMs })
    },
  }
}

export const tlsApp = defineModule({
  id: 'tls',
  description: 'Loads, obtains and renews certificates.',
  schema: TlsConfig,
  provision,
})
