import path from 'node:path'
import { ConfigError } from './config-error.js'
import { isJsonObject, type JsonObject, parseJsonConfig } from './json.js'
import { missingModule } from './missing-module.js'
import type { Position } from './position.js'
import { type Registered, type Registry, registry as sharedRegistry } from './registry.js'
import { readConfigFile } from './text-file.js'
import type { Config, RouteConfig } from './types.js'

/** Where a config comes from. */
export type Source =
  /** The inside of a site block. */
  | { directives: string }
  /** A whole Caddyfile. */
  | { caddyfile: string }
  /** A file. Without `adapter`, a name ending in `.json` is Caddy's JSON and any other is a Caddyfile. */
  | { file: string; adapter?: string }
  /** Caddy's JSON. */
  | { config: Config }
  /** The routes of one server. */
  | { routes: RouteConfig[] }

/** Something in a config that loads but deserves a look. */
export interface Warning {
  message: string
  position?: Position
}

/** A config as Caddy's JSON. */
export interface Adapted {
  config: JsonObject
  warnings: Warning[]
  /** The absolute paths of the files that were read, for watching them. */
  files: string[]
}

/** What a config adapter is told about its input. */
export interface AdaptOptions {
  /** The name of the file, as messages show it; imports are relative to it. */
  file: string
  /** The folder that a relative `file` is in. */
  baseDir: string
  registry: Registry
  /** The text is the inside of a site block. */
  directivesOnly?: boolean
}

/** Turns another format into Caddy's JSON. It is registered as `caddy.adapters.<name>`. */
export interface ConfigAdapter extends Registered {
  adapt(text: string, options: AdaptOptions): Adapted | Promise<Adapted>
}

const KINDS = ['directives', 'caddyfile', 'file', 'config', 'routes']

/** Turns text into Caddy's JSON with the adapter of that name; `json` needs none. */
export async function adaptText(text: string, adapter: string, options: AdaptOptions): Promise<Adapted> {
  if (adapter === 'json') return { config: await parseJsonConfig(text, options.file), warnings: [], files: [] }
  const id = `caddy.adapters.${adapter}`
  const found = options.registry.get<ConfigAdapter>(id)
  if (!found) throw missingModule(options.registry, id, 'config adapter')
  return found.adapt(text, options)
}

/** Reads a source and turns it into Caddy's JSON, without checking or running it. */
export async function adapt(source: Source, options: { registry?: Registry; baseDir?: string } = {}): Promise<Adapted> {
  const { registry = sharedRegistry, baseDir = process.cwd() } = options
  if (!isJsonObject(source) || KINDS.filter((kind) => kind in source).length !== 1) {
    throw new ConfigError(`a source has exactly one of these fields: ${KINDS.join(', ')}`)
  }
  if ('config' in source) return { config: { ...source.config }, warnings: [], files: [] }
  if ('routes' in source) {
    return { config: { apps: { http: { servers: { srv0: { routes: source.routes } } } } }, warnings: [], files: [] }
  }
  if ('caddyfile' in source) return adaptText(source.caddyfile, 'caddyfile', { file: 'Caddyfile', baseDir, registry })
  if ('directives' in source) {
    return adaptText(source.directives, 'caddyfile', { file: 'Caddyfile', baseDir, registry, directivesOnly: true })
  }
  const { file, adapter = /\.json$/i.test(file) ? 'json' : 'caddyfile' } = source
  const absolute = path.resolve(baseDir, file)
  const adapted = await adaptText(readConfigFile(absolute, file), adapter, { file, baseDir, registry })
  return { ...adapted, files: [...new Set([absolute, ...adapted.files])] }
}
