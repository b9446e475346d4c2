import { type Awaitable, andThen, type Matcher, type MatcherSetConfig, messageOf } from '@caddis/core'
import type { ASTNode } from '@marcbachmann/cel-js'
import { placeholderName } from './placeholders.js'
import { type Code, type Frame, refuse, type Surroundings } from './program.js'
import { BOOL, typeName } from './types.js'
import { Failure, fail, kindOf } from './values.js'

/** Thrown when a matcher must wait. The expression is run again once its answer is in the frame. */
export class Suspension {
  constructor(readonly answered: Promise<unknown>) {}
}

/** Text that is only known for a request. */
type Late = (frame: Frame) => string
type Shape = string | Late | Shape[] | { entries: [string | Late, Shape][] }

/** Reads a call's arguments into the shape of its matcher's JSON. */
interface Reader {
  node: ASTNode
  args: ASTNode[]
  name?: string
  /** Text that the matcher takes as it stands. */
  text(node: ASTNode): string | Late
  /** Text in which the matcher fills in placeholders. */
  template(node: ASTNode): string
}

const object = (fields: Record<string, Shape | undefined>): Shape => ({
  entries: Object.entries(fields).flatMap(([key, value]): [string, Shape][] =>
    value === undefined ? [] : [[key, value]],
  ),
})

function counted({ node, args }: Reader, least: number, most = Number.POSITIVE_INFINITY): ASTNode[] {
  return args.length >= least && args.length <= most ? args : refuse(node, 'the number of arguments is wrong')
}

const itemsOf = (node: ASTNode) => (node.op === 'list' ? node.args : [node])

function fields(reader: Reader): Shape {
  const map = counted(reader, 1, 1)[0] as ASTNode
  if (map.op !== 'map') refuse(map, "a map such as {'name': 'value'} is needed")
  return { entries: map.args.map(([key, values]) => [reader.text(key), itemsOf(values).map(reader.template)]) }
}

function regexp(reader: Reader, keyed: boolean): Shape {
  const [pattern = '', ...rest] = counted(reader, keyed ? 2 : 1, keyed ? 3 : 2)
    .map(reader.text)
    .reverse()
  const config = object({ name: rest[keyed ? 1 : 0] || reader.name, pattern })
  return keyed ? { entries: [[rest[0] ?? '', config]] } : config
}

function file(reader: Reader): Shape {
  const [map] = reader.args
  if (map?.op !== 'map') return object({ try_files: map && reader.args.map(reader.template) })
  counted(reader, 1, 1)
  const options: Record<string, (node: ASTNode) => Shape> = {
    root: reader.template,
    try_files: (node) => itemsOf(node).map(reader.template),
    try_policy: reader.text,
    split_path: (node) => itemsOf(node).map(reader.text),
  }
  return {
    entries: map.args.map(([key, value]) => {
      const name = String(key.args)
      const read = Object.hasOwn(options, name) ? options[name] : undefined
      return read ? [name, read(value)] : refuse(key, `file takes only ${Object.keys(options).join(', ')}`)
    }),
  }
}

function protocol(reader: Reader): Shape {
  const name = reader.text(counted(reader, 1, 1)[0] as ASTNode)
  return typeof name === 'string' ? name.toLowerCase() : (frame) => name(frame).toLowerCase()
}

const templates = (reader: Reader) => counted(reader, 1).map(reader.template)
const texts = (reader: Reader) => counted(reader, 1).map(reader.text)
const ranges = (reader: Reader) => object({ ranges: texts(reader) })

const SHAPES = new Map<string, (reader: Reader) => Shape>([
  ['client_ip', ranges],
  ['file', file],
  ['glob', texts],
  ['header', fields],
  ['header_regexp', (reader) => regexp(reader, true)],
  ['host', templates],
  ['method', texts],
  ['path', templates],
  ['path_regexp', (reader) => regexp(reader, false)],
  ['protocol', protocol],
  ['query', fields],
  ['remote_ip', ranges],
  ['vars', fields],
  ['vars_regexp', (reader) => regexp(reader, true)],
])

export const isMatcherCall = (name: string) => SHAPES.has(name)

function toJson(shape: Shape, frame: Frame): unknown {
  if (typeof shape === 'string') return shape
  if (typeof shape === 'function') return shape(frame)
  if (Array.isArray(shape)) return shape.map((item) => toJson(item, frame))
  return Object.fromEntries(shape.entries.map(([key, value]) => [toJson(key, frame), toJson(value, frame)]))
}

const MOST_LATE_MATCHERS = 100
let sites = 0

/** Compiles a call such as `path('/a/*')` into the registered matcher of that name. */
export function compileMatcherCall(node: ASTNode, name: string, args: ASTNode[], surroundings: Surroundings): Code {
  const site = sites++
  const computed: [placeholder: string, read: Late][] = []
  let isLate = false
  const compileText = (part: ASTNode): string | Late => {
    const { type, constant, run } = surroundings.compile(part, surroundings)
    if (type.kind !== 'string' && type.kind !== 'dyn') refuse(part, `${name} needs a string, not ${typeName(type)}`)
    if (typeof constant === 'string') return constant
    return (frame) => {
      const value = run(frame)
      return typeof value === 'string' ? value : fail(`${name} needs a string, not ${kindOf(value)}`)
    }
  }
  const text = (part: ASTNode) => {
    const compiled = compileText(part)
    isLate ||= typeof compiled !== 'string'
    return compiled
  }
  // What is computed for a request reaches the matcher as a placeholder, so it is never read as a pattern.
  const template = (part: ASTNode): string => {
    const compiled = compileText(part)
    if (typeof compiled === 'string') return compiled
    if (part.op === '+') return part.args.map(template).join('')
    const placeholder = placeholderName(part) ?? `http.matchers.expression.${site}.${computed.length}`
    if (!placeholderName(part)) computed.push([placeholder, compiled])
    return `{${placeholder}}`
  }
  const shape = (SHAPES.get(name) as (reader: Reader) => Shape)({ node, args, name: surroundings.name, text, template })
  const load = (config: unknown) => surroundings.context.matcher([{ [name]: config } as MatcherSetConfig])
  const loaded = new Map<string, Awaitable<Matcher>>()
  if (!isLate) surroundings.pending.push(async () => void loaded.set('', await load(toJson(shape, undefined as never))))

  function matcherFor(key: string): Awaitable<Matcher> {
    const known = loaded.get(key)
    if (known) return known
    if (loaded.size >= MOST_LATE_MATCHERS) loaded.delete(loaded.keys().next().value as string)
    const loading = load(JSON.parse(key)).then(
      (matcher) => {
        if (loaded.has(key)) loaded.set(key, matcher)
        return matcher
      },
      (error) => Promise.reject(new Failure(messageOf(error))),
    )
    loaded.set(key, loading)
    return loading
  }

  return {
    type: BOOL,
    run(frame) {
      const values = computed.map(([placeholder, read]) => {
        const value = read(frame)
        frame.exchange.setPlaceholder(placeholder, value)
        return value
      })
      const key = isLate ? JSON.stringify(toJson(shape, frame)) : ''
      const question = () => JSON.stringify([site, key, values])
      const verdict = frame.answers?.get(question()) ?? andThen(matcherFor(key), (matcher) => matcher(frame.exchange))
      if (!(verdict instanceof Promise)) return Boolean(verdict)
      throw new Suspension(
        verdict.then((late) => {
          frame.answers ??= new Map()
          frame.answers.set(question(), Boolean(late))
        }),
      )
    },
  }
}
