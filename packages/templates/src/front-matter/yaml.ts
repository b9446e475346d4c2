import { type Dict, fromBytes, parseTime, type Value } from '@caddis/go-template'
import { isAlias, isMap, isScalar, isSeq, parseDocument, type Scalar } from 'yaml'

const MAX_NODES = 200_000
const MAX_DEPTH = 100
const TIME_LAYOUTS = ['2006-1-2', '2006-1-2T15:4:5Z07:00', '2006-1-2t15:4:5Z07:00', '2006-1-2 15:4:5']

function readTime(text: string): Value {
  const layouts = text.length <= 10 ? TIME_LAYOUTS : TIME_LAYOUTS.slice(1)
  for (const layout of layouts) {
    try {
      return parseTime(layout, text)
    } catch {
      // The next layout may fit, and if none does the text is a string.
    }
  }
  return text
}

/** The type of an unquoted scalar, as Go's YAML reader sees it: `yes` is a string, `017` octal, a date a time. */
function resolve(text: string): Value {
  if (/^(~|null|Null|NULL|)$/.test(text)) return null
  if (/^(true|True|TRUE|false|False|FALSE)$/.test(text)) return text.toLowerCase() === 'true'
  if (!/^[-+.\d]/.test(text) || text.length > 400) return text
  if (/^[+-]?\.(inf|Inf|INF)$/.test(text)) return text.startsWith('-') ? -Infinity : Infinity
  if (/^\.(nan|NaN|NAN)$/.test(text)) return Number.NaN
  if (/^\d{4}-/.test(text)) return readTime(text)
  const plain = text.replaceAll('_', '')
  const [, sign, digits] = /^([+-]?)(0x[\da-f]+|0b[01]+|0o[0-7]+|0[0-7]*|[1-9]\d*)$/i.exec(plain) ?? []
  const size = digits && BigInt(digits.replace(/^0(?=\d)/, '0o'))
  if (typeof size === 'bigint' && size < 2n ** 64n) return sign === '-' ? -size : size
  return /^[+-]?(\.\d+|\d+(\.\d*)?)(e[+-]?\d+)?$/i.test(plain) ? Number(plain) : text
}

function readScalar({ value, tag, type }: Scalar): Value {
  const text = String(value ?? '')
  const name = tag?.replace('tag:yaml.org,2002:', '')
  if (name === undefined) return type === 'PLAIN' ? resolve(text) : text
  if (name === 'binary') return fromBytes(Buffer.from(text, 'base64'))
  if (name === 'float') return Number(resolve(text))
  return ['int', 'bool', 'null', 'timestamp'].includes(name) ? resolve(text) : text
}

export function readYaml(text: string): Value {
  const document = parseDocument(text, { schema: 'failsafe', resolveKnownTags: false, uniqueKeys: false })
  const error = document.errors.find(({ code }) => code !== 'MULTIPLE_DOCS')
  if (error) throw new Error(error.message.replace(/:\n.*/s, ''))
  let nodes = 0
  const targets = new Map<unknown, unknown>()

  function read(node: unknown, depth: number): Value {
    if (++nodes > MAX_NODES || depth > MAX_DEPTH) {
      throw new Error(`it passes the limit of ${MAX_NODES} values or ${MAX_DEPTH} levels`)
    }
    if (isScalar(node)) return readScalar(node)
    if (isSeq(node)) return node.items.map((item) => read(item, depth + 1))
    if (isAlias(node)) {
      if (!targets.has(node)) targets.set(node, node.resolve(document))
      if (!targets.get(node)) throw new Error(`there is no anchor &${node.source}`)
      return read(targets.get(node), depth + 1)
    }
    if (!isMap(node)) return null
    const inherited: Value[] = []
    const dict: Dict = new Map()
    for (const { key, value } of node.items) {
      if (!isScalar(key)) throw new Error('a key must be text; quote a value that begins with {{')
      const name = String(key.value ?? '')
      if (dict.has(name)) throw new Error(`"${name}" is given twice`)
      const item = read(value, depth + 1)
      if (name === '<<' && key.type === 'PLAIN') inherited.push(...(Array.isArray(item) ? item : [item]))
      else dict.set(name, item)
    }
    for (const parent of inherited) {
      if (!(parent instanceof Map)) throw new Error('only maps can be merged with <<')
      for (const [name, item] of parent) if (!dict.has(name)) dict.set(name, item)
    }
    return dict
  }
  return read(document.contents, 0)
}
