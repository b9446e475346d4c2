import { SizedCache } from '../cache.js'
import { withoutBom } from '../front-matter/split.js'
import { lazy } from '../lazy.js'
import type { Rendered } from './render.js'

const withRenderer = lazy(() => import('./render.js'))

// Keyed by the text itself, so an edited file can never be served stale.
const rendered = new SizedCache<Rendered>(16 * 1024 * 1024)

/** Renders Markdown. Waits only while the renderer or a language's grammar is first loaded. */
export function renderMarkdown(source: string): Rendered | Promise<Rendered> {
  const known = rendered.get(source)
  if (known) return known
  // Cloning flattens the many small strings of the result into one.
  const keep = (result: Rendered) => rendered.set(source, structuredClone(result), result.html.length)
  const result = withRenderer(({ render }) => render(withoutBom(source)))
  return result instanceof Promise ? result.then(keep) : keep(result)
}
