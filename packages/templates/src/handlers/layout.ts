import path from 'node:path'
import { type Awaitable, andThen, type Context, type Exchange, type JsonPath } from '@caddis/core'
import { defineFunction as fn, toBytes } from '@caddis/go-template'
import { readText, statIfExists } from '../engine/files.js'
import { include, listFiles, markdown, readFile } from '../engine/functions.js'
import { budgetFor } from '../engine/http-include.js'
import { type Engine, Page, type Source } from '../engine/page.js'
import type { Members } from '../engine/struct.js'
import { splitFrontMatter, withoutBom } from '../front-matter/split.js'
import { HTML, typeOf } from './rendering.js'

export type Layout = (source: Source, exchange: Exchange) => Awaitable<string>

/** What every layout has, beyond a template's members. The methods are Caddy 1's. */
export const LAYOUT_MEMBERS: Members<Page> = {
  Doc: ({ source }) => source?.doc,
  Data: ({ source }) => source?.data ?? null,
  Include: () => include,
  Files: (page) =>
    fn('...string', (...names) => {
      if (names.length > 1) throw new Error(`takes one folder, but got ${names.length}`)
      return listFiles(page, names[0] ?? page.exchange.request.path.replace(/[^/]*$/, ''))
    }),
  StripExt: () => fn('string', (name) => name.slice(0, name.length - path.posix.extname(name).length)),
  Markdown: (page) =>
    fn('string', (name) => andThen(splitFrontMatter(readFile(page, name)), ({ body }) => markdown(page, body))),
}

/** A layout in a file, which is looked at afresh for each request. */
export function loadLayout(name: string, engine: Engine, context: Context, at: JsonPath): Layout {
  const expanded = context.expand(name, { unknown: 'keep' })
  const file = context.resolve(expanded)
  if (!statIfExists(file)?.isFile()) {
    context.warn(`the layout ${expanded} is not there; its path starts at the working folder, not at the root`, at)
  }
  return (source, exchange) => {
    exchange.responseHeaders.set('Content-Type', HTML)
    return new Page(engine, exchange, budgetFor(exchange), source).run(withoutBom(readText(file, expanded)), expanded)
  }
}

/** A source's text, read in the charset that its type declares. A byte-order mark outranks that. */
export function sourceText(body: string, exchange: Exchange): string {
  const text = withoutBom(body)
  const charset = /;\s*charset="?([\w-]+)/i.exec(typeOf(exchange))?.[1]
  if (text !== body || !charset || /^(utf-?8|us-ascii)$/i.test(charset)) return text
  return new TextDecoder(charset).decode(toBytes(body))
}
