// The functions that Caddy adds to sprig's.
import { type Awaitable, andThen, HttpError, placeholderText, statusText } from '@caddis/core'
import {
  type Dict,
  type Functions,
  defineFunction as fn,
  pathEscape,
  show,
  typedList,
  type Value,
} from '@caddis/go-template'
import { type Document, splitFrontMatter } from '../front-matter/split.js'
import { STEPS } from '../limits.js'
import { renderMarkdown } from '../markdown/cached.js'
import { fileInfo, inRoot, listFolder, readText, statIfExists } from './files.js'
import { httpInclude } from './http-include.js'
import { humanize } from './humanize.js'
import { type Page, pageOf } from './page.js'
import { stripHtml } from './strip-html.js'
import { Struct, type StructType } from './struct.js'

function locate({ engine, exchange, budget }: Page, name: string): string {
  budget.spend(STEPS.file)
  return inRoot(engine.root(exchange), name)
}

export const readFile = (page: Page, name: string): string => readText(locate(page, name), name)

export function listFiles(page: Page, name: string): Value[] {
  const names = listFolder(locate(page, name), name)
  page.budget.spend(names.length * 16)
  return typedList('[]string', names)
}

export function markdown({ budget }: Page, text: string): Awaitable<string> {
  budget.spend(STEPS.parse + (text.length >>> 2))
  return andThen(renderMarkdown(text), ({ html }) => html)
}

export const include = fn('string ...any', function (name, ...args) {
  const page = pageOf(this)
  return page.nest(readFile(page, name), name, args)
})

const placeholder = fn('string', function (name) {
  const { exchange } = pageOf(this)
  // {file.*} would read outside the root.
  if (name.startsWith('file.')) return ''
  const read = () => placeholderText(exchange.placeholder(name))
  const { body } = exchange.request
  return body && !body.buffered && name.startsWith('http.request.body') ? body.buffer().then(read) : read()
})

/** What `httpError` throws: an answer that the template chose, not a failure of it. */
export class ChosenError extends Error {
  readonly answer: HttpError

  constructor(status: number) {
    super(statusText(status))
    this.answer = new HttpError(status, this.message)
  }
}

const DOCUMENT: StructType<Document> = {
  name: 'templates.parsedMarkdownDoc',
  members: { Meta: ({ meta }) => meta, Body: ({ body }) => body },
  shown: ['Meta', 'Body'],
  json({ meta, body }) {
    const json: Dict = new Map()
    if (meta.size > 0) json.set('meta', meta)
    return body === '' ? json : json.set('body', body)
  },
}

export const library: Functions = {
  include,
  import: fn('string', function (name) {
    const page = pageOf(this)
    const text = readFile(page, name)
    page.budget.spend(text.length >>> 4)
    this.import(page.compile(text, name))
    return ''
  }),
  httpInclude: fn('string', function (address) {
    return httpInclude(pageOf(this), address)
  }),
  readFile: fn('string', function (name) {
    return readFile(pageOf(this), name)
  }),
  listFiles: fn('string', function (name) {
    return listFiles(pageOf(this), name)
  }),
  fileExists: fn('string', function (name) {
    return statIfExists(locate(pageOf(this), name)) !== undefined
  }),
  fileStat: fn('string', function (name) {
    return fileInfo(locate(pageOf(this), name), name)
  }),
  placeholder,
  ph: placeholder,
  httpError: fn('int', (status) => {
    throw status >= 200 && status <= 999 ? new ChosenError(status) : new Error(`${status} is not a final status code`)
  }),
  markdown: fn('any', function (value) {
    return markdown(pageOf(this), value === null ? '' : show(value))
  }),
  splitFrontMatter: fn('string', function (text) {
    return andThen(splitFrontMatter(text), (document) => {
      this.budget.spend(STEPS.parse + (text.length - document.body.length) * 2)
      return new Struct(DOCUMENT, document)
    })
  }),
  stripHTML: fn('string', stripHtml),
  pathEscape: fn('string', pathEscape),
  humanize: fn('string string', function (format, text) {
    return humanize(format, text, this.now())
  }),
  maybe: fn('string ...any', function (name, ...args) {
    const { extensions } = pageOf(this).engine
    return Object.hasOwn(extensions, name) ? extensions[name]?.call(this, args) : ''
  }),
}
