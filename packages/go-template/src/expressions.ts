// Compiles pipelines to closures. A closure returns a promise only if a function that it called did, so a template
// that waits for nothing runs without one.
import { locate, type Place } from './error.js'
import { type Execution, TemplateFunction } from './function.js'
import type { Command, Operand, Pipeline } from './syntax/tree.js'
import { GoObject, isTrue, TypedDict, typeOf, type Value } from './values.js'

/** One call of a definition: its render and its variables. */
export interface Frame<Render extends Execution = Execution> {
  readonly render: Render
  readonly variables: Value[]
}

type Result = Value | Promise<Value>
export type Evaluate = (frame: Frame, dot: Value) => Result
/** A command: `piped` is the result of the one before it in the pipeline. */
type Stage = (frame: Frame, dot: Value, piped?: Value) => Result
export type FindFunction = (name: string) => TemplateFunction | undefined

export function compilePipeline({ commands, targets, place }: Pipeline, find: FindFunction): Evaluate {
  const stages = commands.map((command, i) => compileCommand(command, i > 0, find))
  const run = (frame: Frame, dot: Value, from: number, piped: Value): Result => {
    let value = piped
    for (let i = from; i < stages.length; i++) {
      const result = (stages[i] as Stage)(frame, dot, value)
      if (result instanceof Promise) return result.then((settled) => run(frame, dot, i + 1, settled ?? undefined))
      // Go forgets between commands that a value was nil: `($a.b).c` is missing where `$a.b.c` fails.
      value = result ?? undefined
    }
    for (const slot of targets) {
      if (slot < 0) throw locate('"=" assigns to a variable that is not declared; use ":="', place)
      frame.variables[slot] = value
    }
    return value
  }
  return (frame, dot) => run(frame, dot, 0, undefined)
}

function compileCommand({ head, args }: Command, isPiped: boolean, find: FindFunction): Stage {
  if (head.term.kind === 'constant' && head.term.value === null) return failing('nil is not a command', head.place)
  const parts: Stage[] = args.map((arg) => compileOperand(arg, [], find))
  if (isPiped) parts.push((_frame, _dot, piped) => piped)
  return compileOperand(head, parts, find)
}

function failing(message: string, place: Place): Stage {
  return () => {
    throw locate(message, place)
  }
}

function compileOperand({ term, fields, place }: Operand, args: Stage[], find: FindFunction): Stage {
  const name = fields.at(-1)
  if (name !== undefined) {
    const receiver = compileOperand({ term, fields: [], place }, [], find)
    const select = (frame: Frame, dot: Value, piped: Value, from: number, start: Value): Result => {
      let value = start
      for (let i = from; i < fields.length; i++) {
        const field = fields[i] as string
        const given = i === fields.length - 1 ? args : []
        const member = findMember(value, field, place)
        if (member instanceof TemplateFunction) {
          const result = invoke(member, field, given, place, frame, dot, piped)
          if (result instanceof Promise) return result.then((settled) => select(frame, dot, piped, i + 1, settled))
          value = result
        } else if (given.length > 0 && value !== undefined) {
          throw locate(`.${field} is not a method, so it takes no arguments`, place)
        } else value = member
      }
      return value
    }
    return (frame, dot, piped) => {
      frame.render.budget.spend(fields.length)
      const value = receiver(frame, dot)
      if (value instanceof Promise) return value.then((settled) => select(frame, dot, piped, 0, settled))
      return select(frame, dot, piped, 0, value)
    }
  }
  if (term.kind === 'function') {
    const found = find(term.name)
    if (!found) return shortCircuit(term.name, args, place)
    return (frame, dot, piped) => invoke(found, term.name, args, place, frame, dot, piped)
  }
  if (args.length > 0) return failing('only a function or method can be given arguments', place)
  if (term.kind === 'constant') return () => term.value ?? undefined
  if (term.kind === 'variable') return (frame) => frame.variables[term.slot]
  return term.kind === 'dot' ? (_frame, dot) => dot : compilePipeline(term.pipeline, find)
}

function findMember(receiver: Value, name: string, place: Place): Value | TemplateFunction {
  if (receiver === undefined) return undefined
  if (receiver instanceof TypedDict) return receiver.method(name) ?? receiver.get(name) ?? receiver.zero
  // Go's `missingkey=zero`, which Caddy sets: a missing key is nil, and nil has no fields.
  if (receiver instanceof Map) return receiver.get(name) ?? null
  const member = receiver instanceof GoObject ? receiver.member(name) : undefined
  if (member === undefined) throw locate(`${typeOf(receiver)} has no field or method .${name}`, place)
  return member
}

function invoke(
  callee: TemplateFunction,
  name: string,
  args: Stage[],
  place: Place,
  frame: Frame,
  dot: Value,
  piped: Value,
  values: Value[] = [],
): Result {
  while (values.length < args.length) {
    const value = (args[values.length] as Stage)(frame, dot, piped)
    if (value instanceof Promise) {
      return value.then((settled) => invoke(callee, name, args, place, frame, dot, piped, [...values, settled]))
    }
    values.push(value)
  }
  try {
    const result = callee.call(frame.render, values)
    return result instanceof Promise ? result.catch((error) => Promise.reject(locate(error, place, name))) : result
  } catch (error) {
    throw locate(error, place, name)
  }
}

/** `and` and `or` are not functions: they leave the operands after the deciding one unevaluated. */
export const SHORT_CIRCUITS = new Set(['and', 'or'])

function shortCircuit(name: string, args: Stage[], place: Place): Stage {
  if (args.length === 0) return failing(`${name}: takes at least 1 argument`, place)
  const stopAt = name === 'or'
  const run = (frame: Frame, dot: Value, piped: Value, from: number, previous: Value): Result => {
    let value = previous
    frame.render.budget.spend(args.length)
    for (let i = from; i < args.length && (i === 0 || isTrue(value) !== stopAt); i++) {
      const result = (args[i] as Stage)(frame, dot, piped)
      if (result instanceof Promise) return result.then((settled) => run(frame, dot, piped, i + 1, settled))
      value = result
    }
    return value
  }
  return (frame, dot, piped) => run(frame, dot, piped, 0, undefined)
}
