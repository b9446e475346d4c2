import { type Dict, toBytes, toValue, type Value } from '@caddis/go-template'
import { SizedCache } from '../cache.js'
import { lazy } from '../lazy.js'

/** Undoes what editors do on saving: drops a BOM, and reads UTF-16 if the BOM says so. */
export function withoutBom(text: string): string {
  if (text.startsWith('\ufeff')) return text.slice(1)
  const littleEndian = text.startsWith('\udcff\udcfe')
  if (!littleEndian && !text.startsWith('\udcfe\udcff')) return text
  const bytes = toBytes(text)
  const units = bytes.subarray(2, bytes.length - (bytes.length % 2))
  return (littleEndian ? units : units.swap16()).toString('utf16le')
}

const withYaml = lazy(() => import('./yaml.js'))
const withToml = lazy(() => import('./toml.js'))

interface Format {
  name: string
  closers: string[]
  parse(text: string): Value | Promise<Value>
}

const FORMATS = new Map<string, Format>([
  ['---', { name: 'YAML', closers: ['---', '...'], parse: (text) => withYaml(({ readYaml }) => readYaml(text)) }],
  ['+++', { name: 'TOML', closers: ['+++'], parse: (text) => withToml(({ readToml }) => readToml(text)) }],
  ['{', { name: 'JSON', closers: ['}'], parse: (text) => toValue(JSON.parse(`{${text}}`)) }],
])

const MAX_LENGTH = 4 * 1024 * 1024
const parsed = new SizedCache<Dict>(2 * 1024 * 1024)

/** Templates may change what they are given (`set`, `merge`), so each gets its own copy of the cached fields. */
function copy(value: Value): Value {
  if (Array.isArray(value)) return value.map(copy)
  return value instanceof Map ? copyDict(value) : value
}

function copyDict(dict: Dict): Dict {
  const result: Dict = new Map()
  for (const [key, value] of dict) result.set(key, copy(value))
  return result
}

export interface Document {
  meta: Dict
  body: string
}

/** Separates front matter from the text after it. Waits only while a parser is first loaded. */
export function splitFrontMatter(source: string): Document | Promise<Document> {
  const text = withoutBom(source)
  const start = text.search(/\S/)
  const lineEnd = text.indexOf('\n', start)
  const format = lineEnd < 0 ? undefined : FORMATS.get(text.slice(start, lineEnd).trimEnd())
  if (!format) return { meta: new Map(), body: text }

  const closer = format.closers.find((fence) => text.includes(`\n${fence}`, lineEnd))
  if (!closer) throw new Error(`the ${format.name} front matter has no closing ${format.closers[0]}`)
  const end = text.indexOf(`\n${closer}`, lineEnd) + 1
  if (end > MAX_LENGTH) throw new Error(`the front matter passes the limit of ${MAX_LENGTH} characters`)
  const body = text.slice(end + closer.length)
  const key = text.slice(start, end)
  const known = parsed.get(key)
  if (known) return { meta: copyDict(known), body }

  const finish = (meta: Value): Document => {
    if (meta !== null && !(meta instanceof Map)) throw new Error('it must hold names with values')
    return { meta: copyDict(parsed.set(key, meta ?? new Map())), body }
  }
  const fail = (cause: unknown): never => {
    throw new Error(`bad ${format.name} front matter: ${(cause as Error).message}`, { cause })
  }
  try {
    // With the opening line left blank, a parser's line numbers count from the fence.
    const meta = format.parse(structuredClone(text.slice(lineEnd, end)).replaceAll('\r\n', '\n'))
    return meta instanceof Promise ? meta.then(finish).catch(fail) : finish(meta)
  } catch (error) {
    return fail(error)
  }
}
