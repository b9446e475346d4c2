import type { Context } from '@caddis/core'
import { formatAddress, isDatagram, type ListenAddress, listenAddresses } from '../ports/address.js'
import type { ServerJson } from './schema.js'

/** A server before it is provisioned. Automatic HTTPS adds to `json`, which is a copy of the config's. */
export interface ServerPlan {
  name: string
  json: ServerJson
  listeners: { address: ListenAddress; protocols: readonly string[] }[]
}

export const DEFAULT_PROTOCOLS = ['h1', 'h2']

/** Works out where each server listens, and with which protocols. */
export function planServers(servers: Record<string, ServerJson>, context: Context): ServerPlan[] {
  const owners = new Map<string, string>()
  const plans = Object.entries(servers)
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, json]): ServerPlan => {
      const { listen = [], listen_protocols: perAddress } = json
      if (perAddress && perAddress.length !== listen.length) {
        throw context.error('listen_protocols needs one entry for each address', ['servers', name, 'listen_protocols'])
      }
      const own = json.protocols?.length ? json.protocols : DEFAULT_PROTOCOLS
      const listeners = listen.flatMap((written, i) => {
        const error = (reason: string, hint?: string) =>
          context.error(reason, ['servers', name, 'listen', i], { code: 'listen', hint })
        const text = expandAddress(written, context, error)
        const protocols = perAddress?.[i]?.flatMap((protocol) => protocol || own) ?? own
        if (isDatagram(text) || protocols.every((protocol) => protocol === 'h3')) return []
        return listenAddresses(text, name, error).flatMap((address) => {
          const owner = owners.get(address.key)
          if (owner === name) return []
          if (owner !== undefined) throw error(`the server ${owner} already listens on ${formatAddress(address)}`)
          owners.set(address.key, name)
          return { address, protocols }
        })
      })
      return { name, json: { ...json }, listeners }
    })
  warnOfUnused(plans, context)
  return plans
}

/** Fills in an address's placeholders. An empty one could open every interface by mistake, so it is an error. */
export function expandAddress(written: string, context: Context, error: ListenAddress['error']): string {
  return written.replace(/\{[^{}]+\}/g, (placeholder) => {
    const value = context.expand(placeholder)
    if (value === '' || value === placeholder) throw error(`${placeholder} in "${written}" has no value`)
    return value
  })
}

const UNUSED: [field: keyof ServerJson, asks: (json: ServerJson) => unknown, warning: string][] = [
  [
    'protocols',
    (json) => [json.protocols, json.listen_protocols].flat(2).includes('h3') || json.listen?.some(isDatagram),
    'Caddis has no HTTP/3: clients use HTTP/2 or HTTP/1.1',
  ],
  ['allow_0rtt', (json) => json.allow_0rtt, 'allow_0rtt has no effect: early data is never accepted'],
  ['keepalive_count', (json) => json.keepalive_count, 'keepalive_count has no effect: Node counts TCP probes itself'],
  [
    'keepalive_interval',
    (json) => (json.keepalive_interval ?? 0) > 0,
    'Node spaces TCP probes itself, so keepalive_interval only stands in for keepalive_idle',
  ],
]

function warnOfUnused(plans: ServerPlan[], context: Context): void {
  for (const [field, asks, warning] of UNUSED) {
    const plan = plans.find(({ json }) => asks(json))
    if (plan) context.warn(warning, ['servers', plan.name, field])
  }
}
