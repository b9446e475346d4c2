import type { Runtime } from '../config/runtime.js'

/** What `site.explain` can be told. `@caddis/inspect` merges its options into it. */
// biome-ignore lint/suspicious/noEmptyInterface: filled by declaration merging
export interface ExplainOptions {}

/** One request's path through a config. `@caddis/inspect` merges its fields into it. */
// biome-ignore lint/suspicious/noEmptyInterface: filled by declaration merging
export interface Explanation {}

/** What the module `caddis.inspect` provisions. */
interface Inspector {
  explain(runtime: Runtime, request: Request, options: ExplainOptions): Promise<Explanation>
}

/** Asks the module `caddis.inspect` about a request. If it is not imported, the error names its package. */
export async function explain(runtime: Runtime, request: Request, options: ExplainOptions): Promise<Explanation> {
  const inspector = await runtime.context.loadField<Inspector>('caddis.inspect', {}, 'inspect')
  return inspector.explain(runtime, request, options)
}
