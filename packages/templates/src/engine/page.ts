import type { Awaitable, Exchange } from '@caddis/core'
import {
  type Budget,
  type Dict,
  type Execution,
  type Functions,
  defineFunction as fn,
  GoObject,
  Template,
  type TemplateFunction,
  type Value,
} from '@caddis/go-template'
import { SizedCache } from '../cache.js'
import { ORIGINAL_REQUEST, REQUEST, RESPONSE_HEADER } from './request.js'
import { type Members, memberOf, Struct } from './struct.js'

/** What one handler's config decides about its templates. */
export interface Engine {
  /** Engines with the same key compile a source to the same template. */
  key: string
  delimiters: readonly [string, string]
  functions: Functions
  /** Those of the functions that plugins added. */
  extensions: Functions
  /** The absolute path that the file functions stay inside. */
  root(exchange: Exchange): string
  now(): number
}

/** What a layout is rendered around. */
export interface Source {
  doc: Dict
  data?: Value
  /** The members that only layouts have. */
  members: Members<Page>
}

// Keyed by the text itself, so an edited file can never be served stale.
const compiled = new SizedCache<Template>(32 * 1024 * 1024)
const BYTES_PER_ACTION = 2000

/** The dot of a template. */
export class Page extends GoObject {
  readonly type = '*templates.TemplateContext'
  readonly engine: Engine
  readonly exchange: Exchange
  readonly budget: Budget
  readonly source: Source | undefined
  readonly args: Value[]

  constructor(engine: Engine, exchange: Exchange, budget: Budget, source?: Source, args: Value[] = []) {
    super()
    this.engine = engine
    this.exchange = exchange
    this.budget = budget
    this.source = source
    this.args = args
  }

  member(name: string): Value | TemplateFunction {
    const own = memberOf(MEMBERS, this, name)
    return own === undefined && this.source ? memberOf(this.source.members, this, name) : own
  }

  compile(text: string, name: string): Template {
    const { key, functions, delimiters } = this.engine
    const cacheKey = `${key} ${name.length} ${name}${text}`
    const known = compiled.get(cacheKey)
    if (known) return known
    const template = new Template(text, { name, functions, delimiters })
    return compiled.set(cacheKey, template, text.length + text.split(delimiters[0]).length * BYTES_PER_ACTION)
  }

  /** Runs text as a template. `name` is what errors call it. */
  run(text: string, name: string): Awaitable<string> {
    if (!text.includes(this.engine.delimiters[0])) return text
    return this.compile(text, name).execute(this, { budget: this.budget, now: this.engine.now })
  }

  /** Runs text as a template inside this one, with arguments of its own. */
  nest(text: string, name: string, args: Value[]): Awaitable<string> {
    this.budget.spend(text.length >>> 4)
    return this.budget.descend(() =>
      new Page(this.engine, this.exchange, this.budget, this.source, args).run(text, name),
    )
  }
}

/** The page whose template called a function. */
export function pageOf({ data }: Execution): Page {
  if (!(data instanceof Page)) throw new Error('it works only in a template that answers a request')
  return data
}

const MEMBERS: Members<Page> = {
  Req: ({ exchange }) => new Struct(REQUEST, exchange),
  OriginalReq: ({ exchange }) => new Struct(ORIGINAL_REQUEST, exchange),
  RespHeader: ({ exchange }) => new Struct(RESPONSE_HEADER, exchange.responseHeaders),
  Args: ({ args }) => args,
  Root: ({ engine, exchange }) => engine.root(exchange),
  Host: ({ exchange }) => exchange.request.hostname,
  RemoteIP: ({ exchange }) => exchange.connection.remoteAddress,
  ClientIP: ({ exchange }) => exchange.clientIp,
  Cookie: ({ exchange }) =>
    fn('string', (name) => exchange.request.cookies().find(([each]) => each === name)?.[1] ?? ''),
}
