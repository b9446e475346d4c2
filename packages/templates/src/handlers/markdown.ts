import path from 'node:path'
import { andThen, defineModule, type Exchange, type Handler, type Reply } from '@caddis/core'
import { type Dict, show } from '@caddis/go-template'
import * as v from 'valibot'
import { engineFields, loadEngine } from '../engine/engine.js'
import { splitFrontMatter } from '../front-matter/split.js'
import { renderMarkdown } from '../markdown/cached.js'
import { builtInLayout } from './built-in-layout.js'
import { cleanUrls } from './clean-urls.js'
import { LAYOUT_MEMBERS, type Layout, loadLayout, sourceText } from './layout.js'
import { isSuccess, rendering, typeOf } from './rendering.js'

const urls = (description: string) => v.optional(v.pipe(v.array(v.string()), v.description(description)), [])

const schema = v.strictObject({
  ...engineFields,
  css: urls('Stylesheets for the built-in layout. Other layouts find them in .Styles.'),
  js: urls('Scripts for the built-in layout. Other layouts find them in .Scripts.'),
  extensions: v.optional(
    v.pipe(
      v.array(v.pipe(v.string(), v.regex(/^\.[^/\\]+$/, 'expected a file extension such as ".md"'))),
      v.description('File extensions that are Markdown and may be left out of a URL, so that /post serves post.md.'),
    ),
    [],
  ),
  template: v.optional(v.pipe(v.string(), v.description('The layout file. The default is a built-in page.'))),
  templates: v.optional(
    v.pipe(
      v.record(v.string(), v.string()),
      v.description('Layout files by name, for the front matter field "template" to pick from.'),
    ),
    {},
  ),
})

/** The JSON of the `markdown` handler. */
export type MarkdownConfig = v.InferInput<typeof schema>

const EXTENSIONS = ['.md', '.markdown', '.mdown']
const MARKDOWN_TYPE = /^text\/(x-)?markdown\s*(;|$)/i
// What a server that does not know the extension says. HTML under a .md address is a page already.
const VAGUE_TYPE = /^(text\/plain|(application|binary)\/octet-stream|)\s*(;|$)/i

export const markdownHandler = defineModule({
  id: 'http.handlers.markdown',
  description: 'Renders Markdown responses as HTML pages, in a built-in layout or your own.',
  schema,
  async provision(config, context): Promise<Handler> {
    const engine = await loadEngine(config, context)
    const extensions = [...EXTENSIONS, ...config.extensions].map((each) => each.toLowerCase())
    const members = { ...LAYOUT_MEMBERS, Styles: () => [...config.css], Scripts: () => [...config.js] }
    const usual = config.template
      ? loadLayout(config.template, engine, context, ['template'])
      : builtInLayout(config.css, config.js)
    const named = new Map<string, Layout>()
    for (const [name, file] of Object.entries(config.templates)) {
      named.set(name, loadLayout(file, engine, context, ['templates', name]))
    }

    function layoutFor(doc: Dict): Layout {
      const name = show(doc.get('template') ?? '')
      // With no names to pick from, the field is some other site generator's.
      const layout = name === '' || named.size === 0 ? usual : named.get(name)
      if (layout) return layout
      throw new Error(
        `the front matter asks for the template "${name}", but there is only ${[...named.keys()].join(', ')}`,
      )
    }

    function wants(reply: Reply, exchange: Exchange): boolean {
      const type = typeOf(exchange)
      if (MARKDOWN_TYPE.test(type)) return isSuccess(reply, exchange) || reply.status >= 400
      const name = exchange.request.path.toLowerCase()
      return extensions.some((each) => name.endsWith(each)) && isSuccess(reply, exchange) && VAGUE_TYPE.test(type)
    }

    const render = (text: string, exchange: Exchange) =>
      andThen(splitFrontMatter(sourceText(text, exchange)), ({ meta: doc, body }) =>
        andThen(renderMarkdown(body), ({ html, heading }) => {
          if ((doc.get('title') ?? '') === '') doc.set('title', heading || path.posix.parse(exchange.request.path).name)
          return layoutFor(doc)({ doc: doc.set('body', html), members }, exchange)
        }),
      )

    const handler = rendering({ isData: true, wants, render })
    return config.extensions.length > 0 ? (next) => handler(cleanUrls(next, config.extensions, engine)) : handler
  },
})
