import { type Draft, defineAdapterHook, defineGlobalOption, type Line, type Scope } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'
import { positionOf, setPosition } from '@caddis/core/host'
import { PROTOCOLS } from '../app/schema.js'

/** One `servers` block. Without an address it is for every server that no other block names. */
interface ServerOptions {
  line: Line
  address?: string
  name?: string
  json: JsonObject
  logs?: JsonObject
  metrics?: JsonObject
}

const TIMEOUTS = {
  read_body: 'read_timeout',
  read_header: 'read_header_timeout',
  write: 'write_timeout',
  idle: 'idle_timeout',
}

function readers(options: ServerOptions, scope: Scope): Record<string, (line: Line) => unknown> {
  const { json } = options
  const duration = (field: string) => (line: Line) => (json[field] = line.duration() || undefined)
  const append = (field: string, items: unknown[]) => {
    if (items.length > 0) json[field] = [...((json[field] as unknown[]) ?? []), ...items]
  }
  const appendDistinct = (line: Line) => {
    for (const [arg, word] of line.args.entries()) {
      if ((json[line.name] as string[])?.includes(word)) throw line.error(`${word} is listed twice`, { arg })
      append(line.name, [word])
    }
  }
  const wrappers = (namespace: string) => (line: Line) =>
    append(
      line.name,
      line.block.map((sub) => scope.module(namespace, sub, 'wrapper')),
    )
  return {
    name(line) {
      const hint = 'Say which server gets it: servers :443 { name https }'
      if (!options.address) throw line.error('a name needs the address of one server', { hint })
      options.name = line.one()
    },
    listener_wrappers: wrappers('caddy.listeners'),
    packet_conn_wrappers: wrappers('caddy.packetconns'),
    timeouts: (line) =>
      line.readBlock(
        Object.fromEntries(Object.entries(TIMEOUTS).map(([name, field]) => [name, duration(field)])),
        json,
      ),
    keepalive_interval: duration('keepalive_interval'),
    keepalive_idle: duration('keepalive_idle'),
    keepalive_count: (line) => (json.keepalive_count = line.integer() || undefined),
    max_header_size: (line) => (json.max_header_bytes = line.size() || undefined),
    enable_full_duplex: (line) => (json.enable_full_duplex = line.flag()),
    log_credentials: (line) => (options.logs = { ...options.logs, should_log_credentials: line.flag() }),
    trace: (line) => (options.logs = { ...options.logs, trace: line.flag() }),
    protocols(line) {
      for (const i of line.args.keys()) line.choice(PROTOCOLS, i)
      appendDistinct(line)
    },
    strict_sni_host: (line) =>
      (json.strict_sni_host = line.args.length === 0 || line.choice(['on', 'insecure_off']) === 'on'),
    trusted_proxies: (line) => (json.trusted_proxies = scope.module('http.ip_sources', line.shift(), 'source')),
    trusted_proxies_strict: (line) => (json.trusted_proxies_strict = Number(line.flag())),
    trusted_proxies_unix: (line) => (json.trusted_proxies_unix = line.flag()),
    client_ip_headers: appendDistinct,
    metrics(line) {
      scope.warn('metrics inside servers is deprecated: make it a global option', line)
      options.metrics = scope.module('http.server', line)
    },
    '0rtt': (line) => (json.allow_0rtt = line.choice(['off']) !== 'off'),
  }
}

export const serversOption = defineGlobalOption<ServerOptions[]>({
  name: 'servers',
  parse(line, scope, earlier = []) {
    const [address] = line.arity(0, 1)
    if (earlier.some((each) => each.address === address)) {
      throw line.error(`there is already a servers block for ${address ?? 'all addresses'}`, { hint: 'Merge the two.' })
    }
    const options: ServerOptions = { line, address, json: {} }
    line.readBlock(readers(options, scope), options.json)
    if (options.name && earlier.some(({ name }) => name === options.name)) {
      throw line.error(`two servers cannot both be named "${options.name}"`)
    }
    return [...earlier, options]
  },
})

function applyServerOptions({ servers, http, scope }: Draft): void {
  // Of the blocks that fit a server only one counts: that with the longest address.
  const blocks = (scope.option<ServerOptions[]>('servers') ?? []).toSorted(
    (a, b) => (b.address?.length ?? 0) - (a.address?.length ?? 0),
  )
  for (const server of servers) {
    const { json } = server
    const options = blocks.find(({ address }) => !address || json.listen?.includes(address))
    if (!options) continue
    for (const [field, value] of Object.entries(options.json)) {
      if (value === undefined) continue
      json[field] = value
      setPosition(json, positionOf(options.json, [field]) ?? options.line.position, field)
    }
    if (options.logs) json.logs = Object.assign(json.logs ?? {}, options.logs)
    if (options.metrics) http.metrics = Object.assign(http.metrics ?? {}, options.metrics)
    server.name = options.name ?? server.name
  }
  for (const { name, line } of blocks) {
    if (servers.filter((server) => server.name === name).length > 1) {
      throw line.error(`another server is already named "${name}"`)
    }
  }
  for (const { address, line } of blocks) {
    if (address && !servers.some(({ json }) => json.listen?.includes(address))) {
      const known = servers.flatMap(({ json }) => json.listen ?? []).join(', ')
      scope.warn(`no server listens on exactly ${address}, so this block has no effect (addresses: ${known})`, line)
    }
  }
}

export const serversHook = defineAdapterHook({ name: 'servers', run: applyServerOptions })
