import { type Awaitable, andThen, defineModule, type Handler, messageOf } from '@caddis/core'
import { type Dict, toValue } from '@caddis/go-template'
import * as v from 'valibot'
import { engineFields, loadEngine } from '../engine/engine.js'
import { budgetFor } from '../engine/http-include.js'
import { Page, type Source } from '../engine/page.js'
import { splitFrontMatter } from '../front-matter/split.js'
import { LAYOUT_MEMBERS, loadLayout, sourceText } from './layout.js'
import { isSuccess, rendering, typeOf } from './rendering.js'

const schema = v.strictObject({
  ...engineFields,
  mime_types: v.optional(
    v.pipe(
      v.array(v.string()),
      v.description(
        'The content types to render: by default HTML, plain text and Markdown, and with a layout JSON too.',
      ),
    ),
  ),
  layout: v.optional(
    v.pipe(
      v.string(),
      v.description('A template file to render around each 2xx response, whose body is then data and is never run.'),
    ),
  ),
})

/** The JSON of the `templates` handler. */
export type TemplatesConfig = v.InferInput<typeof schema>

const TEXT_TYPES = ['text/html', 'text/plain', 'text/markdown']
const JSON_TYPES = ['application/json', '+json']
const JSON_TYPE = /^[^;]*[/+]json\s*(;|$)/i

function readJson(text: string): Source {
  const data = toValue(JSON.parse(text))
  const doc: Dict = data instanceof Map ? new Map(data) : new Map([['body', text]])
  if (!doc.has('body')) doc.set('body', '')
  return { doc, data, members: LAYOUT_MEMBERS }
}

function readSource(text: string, type: string): Awaitable<Source> {
  const declared = JSON_TYPE.test(type) && text !== ''
  if (declared || /^\s*[{[]/.test(text)) {
    try {
      return readJson(text)
    } catch (cause) {
      // Without the type, it is text that only begins like JSON: JSON front matter, or a Markdown link.
      if (declared) throw new Error(`the response is not valid JSON: ${messageOf(cause)}`, { cause })
    }
  }
  return andThen(splitFrontMatter(text), ({ meta, body }) => ({ doc: meta.set('body', body), members: LAYOUT_MEMBERS }))
}

export const templatesHandler = defineModule({
  id: 'http.handlers.templates',
  description: 'Runs response bodies as Go templates, or renders a layout around them.',
  schema,
  async provision(config, context): Promise<Handler> {
    const engine = await loadEngine(config, context)
    const defaults = config.layout ? [...TEXT_TYPES, ...JSON_TYPES] : TEXT_TYPES
    const types = config.mime_types?.length ? config.mime_types : defaults
    const listed = (type: string) => types.some((each) => type.includes(each))
    if (!config.layout) {
      return rendering({
        isData: false,
        wants: (_reply, exchange) => listed(typeOf(exchange)),
        render: (body, exchange) => new Page(engine, exchange, budgetFor(exchange)).run(body, exchange.request.path),
      })
    }
    const layout = loadLayout(config.layout, engine, context, ['layout'])
    return rendering({
      isData: true,
      wants: (reply, exchange) => isSuccess(reply, exchange) && listed(typeOf(exchange)),
      render: (body, exchange) =>
        andThen(readSource(sourceText(body, exchange), typeOf(exchange)), (source) => layout(source, exchange)),
    })
  },
})
