import type { ASTNode } from '@marcbachmann/cel-js'
import { sortByKeys } from './library/lists.js'
import { type Code, compileCondition, decide, type Frame, refuse, type Surroundings } from './program.js'
import { BOOL, DYN, type Type, typeName, typeOf } from './types.js'
import { CelMap, fail, isList, kindOf, type Value } from './values.js'

/** Compiles code that sees one more variable. */
function withVariable(name: ASTNode, type: Type, outer: Surroundings) {
  if (name.op !== 'id') refuse(name, 'a variable name is needed')
  const slot = outer.variables.length
  const inner = { ...outer, variables: [...outer.variables, { name: name.args, type }] }
  const given =
    <T>(run: (frame: Frame) => T) =>
    (frame: Frame, value: Value) => {
      frame.locals[slot] = value
      return run(frame)
    }
  return {
    condition: (node: ASTNode) => given(compileCondition(node, inner)),
    value(node: ASTNode) {
      const code = inner.compile(node, inner)
      return { type: code.type, run: given(code.run) }
    },
  }
}

/** `cel.bind(name, value, body)`. */
export function compileBind([name, value, body]: [ASTNode, ASTNode, ASTNode], surroundings: Surroundings): Code {
  const bound = surroundings.compile(value, surroundings)
  const { type, run } = withVariable(name, bound.type, surroundings).value(body)
  return { type, run: (frame) => run(frame, bound.run(frame)) }
}

export function isComprehension(name: string, args: readonly ASTNode[]): boolean {
  return args.length === 2
    ? /^(all|exists|exists_one|filter|map|sortBy)$/.test(name)
    : args.length === 3 && name === 'map'
}

/** The macros that run over the items of a list, or the keys of a map. */
export function compileComprehension(name: string, over: ASTNode, args: ASTNode[], surroundings: Surroundings): Code {
  const range = surroundings.compile(over, surroundings)
  if (!['list', 'map', 'dyn'].includes(range.type.kind)) {
    refuse(over, `${name} needs a list or a map, not ${typeName(range.type)}`)
  }
  const itemsOf = (frame: Frame) => {
    const value = range.run(frame)
    if (value instanceof CelMap) return value.entries.map(([key]) => key)
    return isList(value) ? value : fail(`${name} needs a list or a map, not ${kindOf(value)}`)
  }
  const item = range.type.params[0] ?? DYN
  const [variable, first, second] = args as [ASTNode, ASTNode, ASTNode?]
  const inner = withVariable(variable, item, surroundings)
  const test = name === 'sortBy' || (name === 'map' && !second) ? () => true : inner.condition(first)
  const kept = (frame: Frame) => itemsOf(frame).filter((each) => test(frame, each))
  if (name === 'all' || name === 'exists') {
    return { type: BOOL, run: (frame) => decide(name === 'exists', itemsOf(frame), (each) => test(frame, each)) }
  }
  if (name === 'exists_one') return { type: BOOL, run: (frame) => kept(frame).length === 1 }
  if (name === 'filter') return { type: typeOf('list', item), run: kept }
  const result = inner.value(second ?? first)
  const mapped = (frame: Frame, items: readonly Value[]) => items.map((each) => result.run(frame, each))
  if (name === 'map') return { type: typeOf('list', result.type), run: (frame) => mapped(frame, kept(frame)) }
  return {
    type: typeOf('list', item),
    run(frame) {
      const items = itemsOf(frame)
      return sortByKeys(items, mapped(frame, items))
    },
  }
}
