import * as v from 'valibot'
import { didYouMean } from '../config/config-error.js'
import type { Context } from '../config/context.js'
import { field } from '../config/fields.js'
import { isJsonObject, type JsonObject } from '../config/json.js'
import { HttpServer, ServerRouting } from '../http/http-server.js'
import { parseNetworkAddress } from '../values/network-address.js'
import { splitHostPort } from '../values/url.js'

// The host app owns the sockets, so what concerns listeners is left unused, with a warning.
const LISTENER_FIELDS = {
  app: 'grace_period shutdown_delay'.split(' '),
  server: `listener_wrappers packet_conn_wrappers read_timeout read_header_timeout write_timeout idle_timeout
    keepalive_interval keepalive_idle keepalive_count max_header_bytes enable_full_duplex tls_connection_policies
    strict_sni_host protocols listen_protocols allow_0rtt`.split(/\s+/),
}

const HttpApp = v.looseObject({
  servers: v.optional(v.record(v.string(), field.modules('')), {}),
  metrics: v.optional(field.modules('')),
  http_port: v.optional(field.integer),
  https_port: v.optional(field.integer),
})

const Server = v.looseObject({
  ...ServerRouting.entries,
  listen: v.optional(v.array(v.string()), []),
  metrics: v.optional(field.modules('')),
  automatic_https: v.optional(v.looseObject({})),
})

/** A server of an embedded config, with what tells its requests from the others'. */
export interface EmbeddedServer {
  server: HttpServer
  ports: { startPort: number; endPort: number }[]
  /** The hosts of its sites; undefined when one of them takes any host. */
  hosts?: string[]
  /** Whether access logs or metrics watch its responses. */
  observed: boolean
}

/** Provisions the routes of every server in a config, and no listener. */
export async function provisionServers(context: Context): Promise<EmbeddedServer[]> {
  const { config } = context.runtime
  const apps = isJsonObject(config.apps) ? config.apps : {}
  const unused = new Set(config.admin ? ['admin'] : [])
  for (const name of Object.keys(apps)) {
    if (name === 'tls' || name === 'pki') unused.add(name)
    else if (name !== 'http') await context.app(name)
  }
  const sortOut = (json: JsonObject, known: object, listenerFields: string[]) => {
    for (const name of Object.keys(json).filter((key) => !Object.hasOwn(known, key))) {
      const hint = didYouMean(name, [...Object.keys(known), ...listenerFields])
      if (listenerFields.includes(name)) unused.add(name)
      else throw context.at(json).error(`unknown field "${name}"`, [name], { code: 'unknown-field', hint })
    }
  }
  const appJson = isJsonObject(apps.http) ? apps.http : {}
  const app = await context.check(HttpApp, appJson)
  sortOut(appJson, HttpApp.entries, LISTENER_FIELDS.app)
  const servers: EmbeddedServer[] = []
  for (const [name, json] of Object.entries(Object.keys(app.servers).length > 0 ? app.servers : { srv0: {} })) {
    const checked = await context.check(Server, json)
    sortOut(json, Server.entries, LISTENER_FIELDS.server)
    servers.push({
      server: await HttpServer.provision(checked, context.at(json), { name, metrics: app.metrics ?? checked.metrics }),
      ports: checked.listen.map((address) => parseNetworkAddress(context.expand(address))),
      hosts: hostsOf(checked.routes ?? []),
      observed: Boolean(checked.logs ?? app.metrics ?? checked.metrics),
    })
  }
  if (unused.size > 0) {
    context.logger.warn(`an embedded site opens no listener, so it does not use: ${[...unused].join(', ')}`)
  }
  return servers
}

function hostsOf(routes: { match?: object[] }[]): string[] | undefined {
  const lists: unknown[] = routes.flatMap(({ match = [{}] }) => match.map((set) => Reflect.get(set, 'host')))
  return lists.every(Array.isArray) ? lists.flat().map((host) => String(host).toLowerCase()) : undefined
}

/** The server for a request: of those with a site for its host, the one whose port it names, or else the first. */
export function pickServer(servers: EmbeddedServer[], authority: string, secure: boolean): EmbeddedServer {
  const [first] = servers as [EmbeddedServer]
  if (servers.length === 1) return first
  const { host, port } = splitHostPort(authority.toLowerCase()) ?? {
    host: authority.toLowerCase(),
    port: secure ? 443 : 80,
  }
  const wildcard = host.replace(/^[^.]*/, '*')
  const onPort = ({ ports }: EmbeddedServer) =>
    ports.some((range) => range.startPort <= +port && +port <= range.endPort)
  const named = servers.filter(({ hosts }) => hosts?.includes(host) || hosts?.includes(wildcard))
  const catchAll = servers.filter(({ hosts }) => !hosts)
  const candidates = [...named, ...catchAll]
  return candidates.find(onPort) ?? candidates[0] ?? servers.find(onPort) ?? first
}
