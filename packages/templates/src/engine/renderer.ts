import type { Context, Exchange } from '@caddis/core'
import type { GoObject, TemplateFunction, Value } from '@caddis/go-template'
import { loadEngine } from './engine.js'
import { budgetFor } from './http-include.js'
import { type Engine, Page } from './page.js'

interface Input {
  source: string
  name: string
  /** The absolute folder that the file functions stay inside. */
  root: string
  /** Members of the dot, which hide the usual ones of the same name. */
  extra: GoObject
}

class ExtendedPage extends Page {
  readonly #extra: GoObject

  constructor(engine: Engine, exchange: Exchange, extra: GoObject) {
    super(engine, exchange, budgetFor(exchange))
    this.#extra = extra
  }

  override member(name: string): Value | TemplateFunction {
    const extra = this.#extra.member(name)
    return extra === undefined ? super.member(name) : extra
  }

  override fields(): [string, Value][] {
    return this.#extra.fields()
  }
}

/** Lends the context and functions to other modules' templates, such as that of `file_server browse`. */
export const renderer = {
  id: 'caddis.templates.renderer',
  async create(context: Context): Promise<(exchange: Exchange, input: Input) => Promise<string>> {
    const engine = await loadEngine({}, context)
    return async (exchange, { source, name, root, extra }) =>
      new ExtendedPage({ ...engine, root: () => root }, exchange, extra).run(source, name)
  },
}
