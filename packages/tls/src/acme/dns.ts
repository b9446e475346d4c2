import type { Resolver } from 'node:dns/promises'
import { type Context, field, joinHostPort, messageOf, splitHostPort } from '@caddis/core'
import * as v from 'valibot'
import type { DnsProvider, DnsRecord } from '../api.js'
import { nodeCrypto } from '../lazy.js'
import { optional, texts } from '../schema.js'
import { MINUTE, sleep, within } from '../timing.js'
import type { Solver } from './order.js'

export const DnsChallengeConfig = v.strictObject({
  provider: optional(field.module('dns.providers', 'name'), "The plugin that sets records. The default is the app's."),
  ttl: optional(field.duration, 'The TTL of the record.'),
  propagation_delay: optional(field.duration, 'How long to wait before looking for the record.'),
  propagation_timeout: optional(field.duration, 'How long to look for it. The default is 2 minutes; -1 does not look.'),
  resolvers: optional(texts, 'The DNS servers to ask.'),
  override_domain: optional(v.string(), 'The full name to set the record at, for a delegated challenge.'),
})

const dns = () => process.getBuiltinModule('node:dns/promises')

async function resolverFor(servers: readonly string[]): Promise<Resolver> {
  const resolver = new (dns().Resolver)({ timeout: 5000, tries: 2 })
  const addressOf = async (server: string) => {
    const { host, port } = splitHostPort(server) ?? { host: server, port: '53' }
    return joinHostPort((await dns().lookup(host)).address, port)
  }
  if (servers.length > 0) resolver.setServers(await Promise.all(servers.map(addressOf)))
  return resolver
}

const ABSENT = new Set(['ENODATA', 'ENOTFOUND', 'EBADRESP'])

function unlessAbsent(error: NodeJS.ErrnoException): undefined {
  if (!ABSENT.has(error.code ?? '')) throw error
}

/** The nearest name at or above this one that starts a zone. */
async function zoneOf(name: string, resolver: Resolver): Promise<string> {
  for (let zone = name; zone.includes('.'); zone = zone.slice(zone.indexOf('.') + 1)) {
    if (!(await resolver.resolveSoa(zone).catch(unlessAbsent))) continue
    // An alias answers with the SOA of its target.
    if (!(await resolver.resolveCname(zone).catch(unlessAbsent))?.length) return zone
  }
  throw new Error(`found no DNS zone for ${name}`)
}

async function waitForRecord(name: string, value: string, resolvers: Resolver[], signal: AbortSignal): Promise<void> {
  const sees = async (resolver: Resolver) =>
    (await resolver.resolveTxt(name).catch(() => [])).some((parts) => parts.join('') === value)
  while (!(await Promise.all(resolvers.map(sees))).every(Boolean)) await sleep(2000, signal)
}

/** Solves DNS-01 challenges (RFC 8555 §8.4). */
export function dnsSolver(
  config: v.InferOutput<typeof DnsChallengeConfig>,
  provider: DnsProvider,
  context: Context,
  signal: AbortSignal,
): Solver {
  const { resolvers = [], propagation_delay, propagation_timeout: timeout = 0, override_domain, ttl = 0 } = config
  return async ({ identifier, keyAuthorization }, validate) => {
    const name = context.expand(override_domain ?? '').replace(/\.$/, '') || `_acme-challenge.${identifier.value}`
    const servers = resolvers.map((each) => context.expand(each))
    const resolver = await resolverFor(servers)
    const zone = await zoneOf(name, resolver)
    const value = nodeCrypto().hash('sha256', keyAuthorization, 'base64url')
    const records: DnsRecord[] = [{ type: 'TXT', name: name.slice(0, -zone.length - 1) || '@', value, ttl: ttl / 1000 }]
    await provider.appendRecords(`${zone}.`, records, signal)
    try {
      if (propagation_delay) await sleep(propagation_delay, signal)
      if (timeout >= 0) {
        // A cache would remember that the record was missing, so by default the zone's own servers are asked.
        const own = servers.length > 0 ? undefined : await resolver.resolveNs(zone)
        const watchers = own ? await Promise.all(own.map((server) => resolverFor([server]))) : [resolver]
        await within(timeout || 2 * MINUTE, signal, (limited) => waitForRecord(name, value, watchers, limited)).catch(
          (error) => Promise.reject(new Error(`the TXT record of ${name} did not appear: ${messageOf(error)}`)),
        )
      }
      await validate()
    } finally {
      await within(MINUTE, undefined, (own) => provider.deleteRecords(`${zone}.`, records, own)).catch((error) =>
        context.logger.warn('could not remove a TXT record', { name, error: messageOf(error) }),
      )
    }
  }
}
