import type { Outline, OutlineSite } from '@caddis/caddyfile/outline'
import type { JsonObject, Position } from '@caddis/core'
import { positionOf } from '@caddis/core/host'
import { objectsIn, serversOf } from '../tree/json.js'
import type { Problem } from './finding.js'
import { handlersIn, responseHeadersOf } from './reasoning.js'

/** Handlers that only prepare for another. A plugin's may answer, so this lists those that do not. */
const PASSIVE = new Set('headers vars map rewrite encode templates markdown request_body log_append push'.split(' '))
const FOR_EVERY_SITE =
  /^(strict-transport-security|content-security-policy|(referrer|permissions)-policy|x-(frame|content-type)-options)$/

const handlersOf = ({ written }: OutlineSite) => written.flatMap(({ route }) => handlersIn(route))
const isPassive = (handlers: JsonObject[]) => handlers.every(({ handler }) => PASSIVE.has(String(handler)))
const isCatchAll = ({ addresses }: OutlineSite) => addresses.every(({ host }) => host === '' || host.includes('*'))

function emptySite(handlers: JsonObject[], position?: Position): Problem {
  const fix = handlers.some(({ handler, root }) => handler === 'vars' && root)
    ? 'root only says where the files are: add file_server to serve them.'
    : 'Add something that answers, such as file_server, reverse_proxy or respond.'
  return {
    rule: 'empty-site',
    message: 'nothing in this site answers, so every request gets an empty 200',
    fix,
    position,
  }
}

function strandedHeaders(site: OutlineSite, neighbours: OutlineSite[]): Problem | undefined {
  const lines = site.written.filter(({ line }) => line.name === 'header')
  const named = neighbours.find((other) => !isCatchAll(other))
  if (!lines[0] || !named) return undefined
  if (!isPassive(handlersOf(site))) {
    // A catch-all that answers may want headers for itself, unless they are a policy that no other site has.
    const hasPolicy = (each: OutlineSite) =>
      handlersOf(each)
        .flatMap(responseHeadersOf)
        .some(([name]) => FOR_EVERY_SITE.test(name))
    if (!hasPolicy(site) || neighbours.some((other) => other !== site && hasPolicy(other))) return undefined
  }
  const { position } = lines[0].line
  const [written = ''] = position.source.split('\n', position.line).slice(-1)
  const header = written.trim().replace(/ \{$/, ' { … }')
  const host = named.addresses[0]?.text
  return {
    rule: 'catch-all-headers',
    message: `site blocks do not cascade, so these headers are not sent for ${host}`,
    fix: `Put them in a snippet, and import it in each site:\n  (headers) {\n    ${header}\n  }\n  ${host} {\n    import headers\n  }`,
    position,
  }
}

/** Sites that can only give an empty 200, and catch-all sites whose headers look meant for all. */
export function sites({ servers }: Outline): Problem[] {
  const problems: Problem[] = []
  const all = [...new Set(servers.flat())]
  const stranded = new Set<OutlineSite>()
  for (const neighbours of servers) {
    for (const site of neighbours.filter(isCatchAll).slice(0, 10)) {
      const problem = strandedHeaders(site, isPassive(handlersOf(site)) ? all : neighbours)
      if (!problem) continue
      problems.push(problem)
      stranded.add(site)
    }
  }
  for (const site of all) {
    const handlers = handlersOf(site)
    if (!isPassive(handlers) || stranded.has(site)) continue
    // Beside other sites, a block with no routes holds a certificate, or the settings of the redirects to HTTPS.
    const holdsSettings = site.lines.some(({ name }) => name === 'tls') || isCatchAll(site)
    if (handlers.length === 0 && holdsSettings) continue
    problems.push(emptySite(handlers, site.addresses[0]?.position))
  }
  return problems
}

/** The first of those two rules, for a config that was not a Caddyfile. */
export function emptyServers(config: JsonObject): Problem[] {
  return serversOf(config).flatMap(([, server]) => {
    const routes = objectsIn(server.routes)
    const sitesOf = routes.filter(({ terminal }) => terminal)
    const parts = sitesOf.length === routes.length ? sitesOf : [{ handle: [{ handler: 'subroute', routes }] }]
    return parts.flatMap((part) => {
      const handlers = handlersIn(part)
      return handlers.length > 0 && isPassive(handlers)
        ? emptySite(handlers, positionOf(part) ?? positionOf(server))
        : []
    })
  })
}
