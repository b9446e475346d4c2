import type { ASTNode } from '@marcbachmann/cel-js'
import { CONVERSIONS } from './library/conversions.js'
import { LISTS } from './library/lists.js'
import { MATH } from './library/math.js'
import { OPERATORS } from './library/operators.js'
import type { Library } from './library/signatures.js'
import { STRINGS } from './library/strings.js'
import { TIME } from './library/time.js'
import { type Code, folded, refuse } from './program.js'
import { applySignature, DYN, isVariable, parseType, type Type, typeName } from './types.js'
import { fail, kindOf, type Value } from './values.js'

interface Overload {
  params: Type[]
  result: Type
  run: (...args: Value[]) => Value
}

let overloads: Map<string, Overload[]> | undefined

function overloadsOf(name: string): Overload[] {
  if (!overloads) {
    overloads = new Map()
    const library: Library = { ...OPERATORS, ...CONVERSIONS, ...STRINGS, ...LISTS, ...MATH, ...TIME }
    for (const [signature, run] of Object.entries(library)) {
      const [, key = '', params = '', result = ''] = /^(.+)\((.*)\): (.+)$/.exec(signature) ?? []
      const overload = { params: params.split(', ').map(parseType), result: parseType(result), run } as Overload
      overloads.set(key, [...(overloads.get(key) ?? []), overload])
    }
  }
  return overloads.get(name) ?? []
}

/** Whether there is a function of this name. A method's name starts with a dot. */
export const isFunction = (name: string) => overloadsOf(name).length > 0

const takes = (param: Type, value: Value) => param.kind === 'dyn' || isVariable(param) || param.kind === kindOf(value)

/** Compiles a call of a function, an operator or, with its receiver as the first argument, a method. */
export function compileCall(node: ASTNode, name: string, args: readonly Code[]): Code {
  const shown = name.replace(/^\./, '')
  if (!isFunction(name)) refuse(node, `there is no ${name[0] === '.' ? 'method' : 'function'} named ${shown}`)
  const types = args.map(({ type }) => type)
  const fitting = overloadsOf(name).flatMap((overload) => {
    const type = applySignature(overload.params, overload.result, types)
    return type ? [{ ...overload, type }] : []
  })
  const [first] = fitting
  if (!first) refuse(node, `${shown} cannot be applied to (${types.map(typeName).join(', ')})`)
  const type = fitting.every((each) => typeName(each.type) === typeName(first.type)) ? first.type : DYN
  // Operators that compare share one implementation, which takes any two values.
  const general = /^(==|!=|<|<=|>|>=)$/.test(name)
  const [left, right] = args as [Code, Code]
  const run: Code['run'] = general
    ? (frame) => first.run(left.run(frame), right.run(frame))
    : (frame) => {
        const values = args.map((arg) => arg.run(frame))
        const chosen = fitting.find(({ params }) => params.every((param, i) => takes(param, values[i] as Value)))
        return chosen ? chosen.run(...values) : fail(`${shown} cannot be applied to (${values.map(kindOf).join(', ')})`)
      }
  const converts = /^(bool|bytes|double|duration|int|string|timestamp|uint|\.format)$/.test(name)
  return folded({ type, run }, args, converts ? (reason) => refuse(node, reason) : undefined)
}
