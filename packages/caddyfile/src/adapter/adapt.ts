import { type Adapted, ConfigError, type JsonObject, type Warning } from '@caddis/core'
import type { AdaptOptions } from '@caddis/core/host'
import type { AdapterHook, Draft, RouteJson } from '../extensions.js'
import { Importer } from '../syntax/imports.js'
import type { Token } from '../syntax/lexer.js'
import { type Line, unusedArguments } from '../syntax/line.js'
import { isBare } from '../syntax/parser.js'
import { parseSiteAddress } from './addresses.js'
import { readGlobalOptions } from './global-options.js'
import { groupListeners } from './listeners.js'
import { defaultOrder } from './order.js'
import { compact, subrouteOf } from './routes.js'
import { type Adaptation, located, Scope, type Surroundings } from './scope.js'
import { buildServer } from './servers.js'
import { Site } from './sites.js'
import { readTopLevel } from './top-level.js'

function* linesIn(lines: readonly Line[]): Generator<Line> {
  for (const line of lines) {
    yield line
    if (line.body) yield* linesIn(line.body.lines)
  }
}

/** What adapting learns besides the JSON. It fills as the work goes on, so it tells of a file that fails too. */
export interface Notes extends Pick<Adaptation, 'warnings' | 'matchers' | 'blocks' | 'errors'> {
  importer: Importer
  /** The sites of each server. */
  servers: Site[][]
}

export function newNotes(baseDir: string, errors?: ConfigError[]): Notes {
  const warnings: Warning[] = []
  return { warnings, matchers: [], blocks: new Map(), errors, importer: new Importer(baseDir, warnings), servers: [] }
}

/** Keyed by a result's list of warnings, which hosts pass along and then drop, while they keep its JSON. */
export const notesByWarnings = new WeakMap<Adapted['warnings'], Notes>()

/** Turns a Caddyfile into Caddy's JSON. */
export async function adaptCaddyfile(
  text: string,
  given: AdaptOptions,
  notes = newNotes(given.baseDir),
): Promise<Adapted> {
  const { file, baseDir, registry, directivesOnly } = given
  const { warnings, importer } = notes
  const lines = await importer.read(text, file)
  if (text.trim() === '' && !directivesOnly) {
    throw new ConfigError(`${file} is empty`, { hint: 'Start with the address of a site, such as localhost.' })
  }
  const start = { file, line: 1, column: 1, length: 1, source: text }
  const onlySite: Token = { ...start, text: 'http://', quote: undefined, startsLine: true }
  const top = readTopLevel(lines, directivesOnly ? onlySite : undefined)

  const order = defaultOrder(registry)
  const adaptation: Adaptation = { ...notes, registry, baseDir, options: new Map(), order }
  const surroundings = (block: readonly Line[], groups: Surroundings['groups']): Surroundings => {
    const names = new Set<string>()
    for (const line of linesIn(block)) names.add(line.position.file)
    const files = [...names].map((name) => (name === file ? name : (importer.paths.get(name) ?? name)))
    return { files: files.sort(), groups, invoked: new Map() }
  }
  const scope = new Scope(adaptation, surroundings(top.options, { count: 0 }))
  const options = readGlobalOptions(top.options, adaptation, scope)

  const namedRoutes = new Map<string, RouteJson>()
  const namedGroups = { count: 0 }
  for (const [name, { line, lines: block }] of top.namedRoutes) {
    const routes = new Scope(adaptation, surroundings(block, namedGroups)).routes(block)
    const single = routes.length === 1 && !routes[0]?.match ? routes[0]?.handle : undefined
    namedRoutes.set(name, line.mark({ handle: single ?? [subrouteOf(routes)] }))
  }

  const groups = { count: 0 }
  const sites = top.sites.map((block) => {
    const addresses = block.addresses.map((token) => parseSiteAddress(token, registry))
    for (const { path, position } of addresses) {
      if (path) warnings.push({ message: "a path in a site's address is deprecated: use a handle block", position })
    }
    return new Site(addresses, block.lines, adaptation, surroundings(block.lines, groups))
  })
  const httpPort = scope.option<number>('http_port') || 80
  const httpsPort = scope.option<number>('https_port') || 443
  const listeners = groupListeners(sites, { httpPort, httpsPort, defaultBind: scope.option('default_bind') })
  const servers = listeners.map((group, i) => buildServer(`srv${i}`, group, namedRoutes))
  notes.servers = listeners.map((group) => group.sites.map(({ site }) => site))

  const draft: Draft = { config: { apps: {} }, http: {}, servers, sites, httpPort, httpsPort, scope }
  for (const [option, line] of options) located(line, () => option.apply?.(scope.option(option.name), draft))
  for (const hook of registry.list<AdapterHook & { id: string }>('caddyfile.hooks')) hook.run(draft)

  for (const block of [top.options, ...[...top.namedRoutes.values(), ...top.sites].map((each) => each.lines)]) {
    for (const { name, tokens, body } of linesIn(block)) {
      const unused = tokens.find((token) => unusedArguments.has(token))
      if (unused) warnings.push({ message: `${name} ignores its arguments from here on`, position: unused })
      const last = tokens.at(-1)
      if (isBare(last, '}')) {
        warnings.push({ message: `${name} takes this } as an argument: put it on a line of its own`, position: last })
      }
      if (body?.lines.length && !body.read) warnings.push({ message: `${name} ignores its block`, position: body.open })
    }
  }
  const adapted = { config: finish(draft), warnings: distinct(warnings), files: [...importer.paths.values()].slice(1) }
  notesByWarnings.set(adapted.warnings, notes)
  return adapted
}

function finish({ config, http, servers }: Draft): JsonObject {
  const { apps, ...rest } = config
  const byName = Object.fromEntries(servers.map(({ name, json }) => [name, json]))
  const all = servers.length > 0 ? { http: Object.assign(http, { servers: byName }), ...apps } : apps
  return compact({ ...rest, apps: Object.keys(all).length > 0 ? all : undefined })
}

/** A snippet that is imported many times warns once. */
function distinct(warnings: Warning[]): Warning[] {
  const key = ({ message, position }: Warning) => `${position?.file}:${position?.line}:${message}`
  return [...new Map(warnings.map((warning) => [key(warning), warning])).values()]
}
