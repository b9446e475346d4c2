import {
  type Adapted,
  type ConfigError,
  type ExplainOptions,
  type Explanation,
  type JsonObject,
  type LoadOptions,
  type Registry,
  registry,
} from '@caddis/core'
import type { AdaptOptions, Runtime } from '@caddis/core/host'
import type { RawRequest } from './explain/types.js'
import { formatExplanation, formatFinding, formatRoutes, stepDetails } from './format.js'
import type { Finding } from './lint/finding.js'
import type { LintOptions } from './lint/lint.js'
import type { RouteNode } from './tree/build.js'

/**
 * Tells what a config does, without running it. Each part is loaded when it is first used.
 *
 * @example
 * const { config } = await adapt({ file: 'Caddyfile' })
 * console.log(inspector.formatExplanation(await inspector.explain(config, { url: 'http://localhost/' })))
 */
export const inspector = {
  /** One request's path through a config that a server runs, with its ports and automatic HTTPS. */
  async explain(
    config: JsonObject,
    request: Request | RawRequest,
    options: ExplainOptions & LoadOptions = {},
  ): Promise<Explanation> {
    return (await import('./explain/explain.js')).explain(config, request, options)
  },

  /** @internal What `site.explain` calls. */
  async explainEmbedded(runtime: Runtime, request: Request, options: ExplainOptions): Promise<Explanation> {
    const { config, now, registry, baseDir } = runtime
    return (await import('./explain/explain.js')).explain(config, request, { ...options, now, registry, baseDir }, true)
  },

  /** Each server of a config, with its routes in the order in which they run. */
  async routes(config: JsonObject): Promise<RouteNode[]> {
    return (await import('./tree/routes.js')).routeTree(config)
  },

  /** The findings for the text of a config, also when it does not load. */
  async lint(text: string, options: Partial<AdaptOptions> & LintOptions = {}): Promise<Finding[]> {
    return (await import('./lint/lint.js')).lintText(text, options)
  },

  /** The findings for what `adapt` gave, apart from its own warnings. */
  async lintAdapted(adapted: Adapted, options: Pick<LoadOptions, 'now' | 'registry'> = {}): Promise<Finding[]> {
    return (await import('./lint/lint.js')).lintAdapted(adapted, options)
  },

  /** An error that kept a config from being read, as a finding. */
  async findingOf(error: ConfigError): Promise<Finding> {
    return (await import('./lint/lint.js')).findingOf(error)
  },

  /** A JSON Schema for configs that use the modules of a registry. */
  async schema(modules: Registry = registry): Promise<JsonObject> {
    return (await import('./schema/schema.js')).configSchema(modules)
  },

  formatExplanation,
  formatFinding,
  formatRoutes,
  stepDetails,
}

/** What the module `caddis.inspect` provisions. */
export type Inspector = typeof inspector
