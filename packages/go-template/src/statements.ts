// Compiles text, actions and control structures to closures that append to the render's output.
import { charging } from './budget.js'
import { locate, type Place } from './error.js'
import { compilePipeline, type FindFunction, type Frame } from './expressions.js'
import { show } from './format/print.js'
import type { Execution } from './function.js'
import type { Node, Pipeline } from './syntax/tree.js'
import { isNil, isTrue, sortedKeys, typeOf, type Value, wholeNumber } from './values.js'

export interface Render extends Execution {
  write(text: string): void
  /** The definition of this name, as imports have left it. */
  find(name: string): Statement | undefined
}

type Jump = 'break' | 'continue' | undefined
type Outcome = Jump | Promise<Jump>
export type Statement = (frame: Frame<Render>, dot: Value) => Outcome

export function compileList(nodes: Node[], find: FindFunction): Statement {
  const statements = nodes.map((node) => compileNode(node, find))
  const run = (frame: Frame<Render>, dot: Value, from: number): Outcome => {
    for (let i = from; i < statements.length; i++) {
      const outcome = (statements[i] as Statement)(frame, dot)
      if (outcome instanceof Promise) return outcome.then((jump) => jump ?? run(frame, dot, i + 1))
      if (outcome) return outcome
    }
    return undefined
  }
  return (frame, dot) => run(frame, dot, 0)
}

type Use = (frame: Frame<Render>, dot: Value, value: Value) => Outcome

/** Evaluates a pipeline and hands its value to `use`. An error that has no place yet gets this one. */
function evaluating(pipeline: Pipeline | undefined, place: Place, find: FindFunction, use: Use): Statement {
  const evaluate = pipeline && compilePipeline(pipeline, find)
  const rethrow = (error: unknown) => Promise.reject(locate(error, place))
  return (frame, dot) => {
    try {
      frame.render.budget.spend(1)
      const value = evaluate?.(frame, dot)
      const outcome =
        value instanceof Promise ? value.then((settled) => use(frame, dot, settled)) : use(frame, dot, value)
      return outcome instanceof Promise ? outcome.catch(rethrow) : outcome
    } catch (error) {
      throw locate(error, place)
    }
  }
}

function compileNode(node: Node, find: FindFunction): Statement {
  switch (node.kind) {
    case 'break':
    case 'continue':
      return () => node.kind
    case 'text':
      return evaluating(undefined, node.place, find, ({ render }) => void render.write(node.text))
    case 'action':
      return evaluating(
        node.pipeline,
        node.pipeline.place,
        find,
        node.pipeline.targets.length ? () => undefined : print,
      )
    case 'template':
      return evaluating(node.pipeline, node.place, find, ({ render }, _dot, value) => {
        const definition = render.find(node.name)
        if (!definition) throw new Error(`there is no template "${node.name}"`)
        render.budget.spend(2)
        return render.budget.descend(() => definition({ render, variables: [value] }, value))
      })
  }
  const { kind, pipeline } = node
  const body = compileList(node.body, find)
  const otherwise = compileList(node.otherwise, find)
  if (kind === 'range') return evaluating(pipeline, pipeline.place, find, range(pipeline.targets, body, otherwise))
  return evaluating(pipeline, pipeline.place, find, (frame, dot, value) =>
    isTrue(value) ? body(frame, kind === 'with' ? value : dot) : otherwise(frame, dot),
  )
}

const print: Use = ({ render }, _dot, value) => {
  if (typeof value === 'string') render.write(value)
  else render.write(isNil(value) ? '<no value>' : charging(render.budget, () => show(value)))
  return undefined
}

interface Sequence {
  length: number
  key(index: number): Value
  item(index: number): Value
}

function sequenceOf(value: Value, wantsKeys: boolean): Sequence {
  if (isNil(value)) return { length: 0, key: BigInt, item: BigInt }
  if (Array.isArray(value)) return { length: value.length, key: BigInt, item: (i) => value[i] }
  if (value instanceof Map) {
    const keys = sortedKeys(value)
    const items = keys.map((key) => value.get(key))
    return { length: keys.length, key: (i) => keys[i], item: (i) => items[i] }
  }
  const count = wholeNumber(value)
  if (count === undefined) throw new Error(`cannot range over ${typeOf(value)}`)
  if (wantsKeys) throw new Error('a range over a number has one variable, not two')
  return { length: Number(count), key: BigInt, item: BigInt }
}

/** In Go, a `break` in the `else` of a range ends that range, not the one around it. */
const absorbBreak = (jump: Jump) => (jump === 'break' ? undefined : jump)

function range(targets: number[], body: Statement, otherwise: Statement): Use {
  const itemSlot = targets.at(-1)
  const keySlot = targets.at(-2)
  const turn = (frame: Frame<Render>, sequence: Sequence, index: number): Outcome => {
    frame.render.budget.spend(2)
    const item = sequence.item(index)
    if (itemSlot !== undefined) frame.variables[itemSlot] = item
    if (keySlot !== undefined) frame.variables[keySlot] = sequence.key(index)
    return body(frame, item)
  }
  // A loop, and not a chain of promises, whose memory would grow with every turn.
  const finish = async (frame: Frame<Render>, sequence: Sequence, from: number, pending: Outcome): Promise<Jump> => {
    let jump = await pending
    for (let i = from; i < sequence.length && jump !== 'break'; i++) jump = await turn(frame, sequence, i)
    return undefined
  }
  return (frame, dot, value) => {
    if (value instanceof Map) frame.render.budget.spend(value.size * 4)
    const sequence = sequenceOf(value, keySlot !== undefined)
    if (sequence.length <= 0) {
      const outcome = otherwise(frame, dot)
      return outcome instanceof Promise ? outcome.then(absorbBreak) : absorbBreak(outcome)
    }
    for (let i = 0; i < sequence.length; i++) {
      const outcome = turn(frame, sequence, i)
      if (outcome instanceof Promise) return finish(frame, sequence, i + 1, outcome)
      if (outcome === 'break') break
    }
    return undefined
  }
}
