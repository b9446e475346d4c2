import { type Draft, defineDirective, defineGlobalOption, type Line } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'
import { ratio } from './json.js'
import type { AutoHttps } from './options.js'

type Authorities = Map<string, JsonObject>

const textFields = (json: JsonObject, fields: Record<string, string>) =>
  Object.fromEntries(
    Object.entries(fields).map(([name, field]) => [name, (line: Line) => Object.assign(json, { [field]: line.one() })]),
  )

function parseAuthority(line: Line): JsonObject {
  const json: JsonObject = line.mark({})
  const pair = (sub: Line) => {
    const files = (json[sub.name] ?? {}) as JsonObject
    sub.readBlock(textFields(files, { cert: 'certificate', key: 'private_key', format: 'format' }), files)
    json[sub.name] = files
  }
  const duration = (sub: Line) => Object.assign(json, { [sub.name]: sub.duration() || undefined })
  const readers = {
    ...textFields(json, { name: 'name', root_cn: 'root_common_name', intermediate_cn: 'intermediate_common_name' }),
    intermediate_lifetime: duration,
    maintenance_interval: duration,
    renewal_window_ratio: (sub: Line) => Object.assign(json, { renewal_window_ratio: ratio(sub) }),
    root: pair,
    intermediate: pair,
  }
  line.readBlock(readers, json)
  return json
}

export const pkiOption = defineGlobalOption<Authorities>({
  name: 'pki',
  parse(line) {
    const authorities: Authorities = new Map()
    line.readBlock({ ca: (sub) => authorities.set(sub.arity(0, 1)[0] ?? 'local', parseAuthority(sub)) })
    return authorities
  },
})

/** It adapts as in Caddy, so that `adapt` can convert any file. Its handler is refused when the config loads. */
export const acmeServerDirective = defineDirective({
  name: 'acme_server',
  parse(line) {
    line.flag()
    const json: JsonObject = { handler: 'acme_server' }
    const set = (fields: JsonObject) => Object.assign(json, fields)
    const addPolicy = (fields: JsonObject) => set({ policy: { ...(json.policy as JsonObject), ...fields } })
    const rules = (sub: Line) => {
      const rule: Record<string, string[]> = {}
      const add = (each: Line) => Object.assign(rule, { [each.name]: [...(rule[each.name] ?? []), ...each.args] })
      sub.readBlock({ domains: add, ip_ranges: add })
      addPolicy({ [sub.name]: rule })
    }
    line.readBlock({
      ca: (sub) => set({ ca: sub.one() }),
      lifetime: (sub) => set({ lifetime: sub.duration() }),
      resolvers: (sub) => set({ resolvers: sub.many() }),
      challenges: (sub) => sub.args.length > 0 && set({ challenges: sub.args }),
      sign_with_root: (sub) => set({ sign_with_root: sub.flag() }),
      allow_wildcard_names: (sub) => addPolicy({ allow_wildcard_names: sub.flag() }),
      allow: rules,
      deny: rules,
    })
    return json
  },
})

function* authoritiesServedIn(json: unknown): Generator<string> {
  if (typeof json !== 'object' || json === null) return
  const { handler, ca, routes, handle } = json as JsonObject
  if (handler === 'acme_server' && typeof ca === 'string') yield ca
  for (const inner of [routes, handle])
    if (Array.isArray(inner)) for (const each of inner) yield* authoritiesServedIn(each)
}

export function addPkiApp({ config, scope, servers }: Draft): void {
  const authorities: Authorities = new Map(scope.option<Authorities>('pki'))
  for (const { json } of servers) {
    for (const id of authoritiesServedIn(json)) if (!authorities.has(id)) authorities.set(id, {})
  }
  if (scope.option('skip_install_trust')) {
    if (authorities.size === 0 && !scope.option<AutoHttps>('auto_https')?.disable) authorities.set('local', {})
    for (const authority of authorities.values()) authority.install_trust = false
  }
  if (authorities.size > 0) config.apps.pki = { certificate_authorities: Object.fromEntries(authorities) }
}
