import { type Draft, type DraftServer, defineAdapterHook, type SiteAddress } from '@caddis/caddyfile'
import { type JsonObject, joinHostPort } from '@caddis/core'
import type { LogJson, WrittenLog } from './directives.js'

/** Numbers the sites' logs that configure something and have no name, and points each at its logger. */
function nameLogs({ sites }: Draft): void {
  let count = 0
  for (const log of sites.flatMap((site) => site.values<WrittenLog>('log'))) {
    if (!log.json) continue
    log.name ||= `log${count++}`
    log.json.include = [`http.log.access.${log.name}`]
  }
}

const withUnusualPort = ({ host, port }: SiteAddress) =>
  ['', '80', '443'].includes(port) ? host : joinHostPort(host, port)

function serverLogs({ sites }: DraftServer): JsonObject {
  const names = new Map<string, string[]>()
  const skipped: string[] = []
  let defaultName: string | undefined
  let skipUnmapped = false
  for (const { site, addresses } of sites) {
    const logs = site.values<WrittenLog>('log')
    const withHost = addresses.filter(({ host }) => host)
    const anyHost = withHost.length < addresses.length
    if (logs.length === 0) {
      skipUnmapped ||= anyHost
      skipped.push(...new Set(withHost.map(withUnusualPort)))
    }
    for (const { name = '', hostnames, noHostname } of logs) {
      if (noHostname) continue
      const hosts = hostnames.length > 0 ? hostnames : new Set(withHost.map(({ host }) => host))
      if (anyHost && hostnames.length === 0) defaultName = name
      else for (const host of hosts) names.set(host, [...(names.get(host) ?? []), name])
    }
  }
  return {
    default_logger_name: defaultName || undefined,
    logger_names: names.size > 0 ? Object.fromEntries(names) : undefined,
    skip_hosts: skipped.length > 0 ? skipped.sort() : undefined,
    skip_unmapped_hosts: skipUnmapped || undefined,
  }
}

function collectLogs(global: WrittenLog[], ofSites: WrittenLog[], debug: boolean): Map<string, LogJson> {
  const logs = new Map<string, LogJson>()
  if (debug && !global.some(({ name }) => name === 'default')) logs.set('default', { level: 'DEBUG' })
  const takenElsewhere: string[] = []
  for (const { name = '', json } of [...global, ...ofSites]) {
    if (!json || (name === 'default' && logs.has(name))) continue
    if (debug) json.level ??= 'DEBUG'
    logs.set(name, json)
    if (name !== 'default') takenElsewhere.push(...(json.include ?? []))
  }
  if (takenElsewhere.length > 0) {
    const main = logs.get('default') ?? {}
    main.exclude = [...new Set([...(main.exclude ?? []), ...takenElsewhere])].sort()
    logs.set('default', main)
  }
  return logs
}

export const loggingHook = defineAdapterHook({
  name: 'logging',
  run(draft) {
    const { servers, scope, config } = draft
    nameLogs(draft)
    const ofSites = servers.flatMap((server) => {
      const logs = server.sites.flatMap(({ site }) => site.values<WrittenLog>('log'))
      if (logs.length > 0) server.json.logs = Object.assign(serverLogs(server), server.json.logs)
      return logs
    })
    const logs = collectLogs(scope.option('log') ?? [], ofSites, scope.option('debug') ?? false)
    if (logs.size > 0) config.logging = { logs: Object.fromEntries(logs) }
  },
})
