import type { Context, Exchange, Regexp } from '@caddis/core'
import type { ASTNode } from '@marcbachmann/cel-js'
import { applySignature, BOOL, type Type, typeName } from './types.js'
import { Failure, fail, kindOf, type Value } from './values.js'

/** The state of one evaluation. */
export interface Frame {
  exchange: Exchange
  /** The variables of macros, by how deeply each is nested. */
  locals: Value[]
  /** What matchers that had to wait have answered. */
  answers?: Map<string, boolean>
}

/** A compiled part of an expression. */
export interface Code {
  type: Type
  run: (frame: Frame) => Value
  /** Its value, when that is known at load. */
  constant?: Value
}

/** What surrounds a part of an expression while it is compiled. */
export interface Surroundings {
  context: Context
  /** The name that regular expressions get when they have none. */
  name?: string
  variables: readonly { name: string; type: Type }[]
  /** Work that must be done before the expression runs. */
  pending: (() => Promise<void>)[]
  compileRegexp?: (pattern: string) => Regexp
  compile(node: ASTNode, surroundings: Surroundings): Code
}

/** A fault that is found at load. */
export function refuse(node: ASTNode, reason: string): never {
  throw new Error(`${reason}, in ${node.input.slice(node.start, node.end).replace(/ph\(req, "([^"]*)"\)/g, '{$1}')}`)
}

export const constantCode = (type: Type, constant: Value): Code => ({ type, constant, run: () => constant })

/** Works out now what depends on constants alone. What fails is left to fail for a request, as `&&` may absorb it. */
export function folded(code: Code, parts: readonly Code[], onFailure?: (reason: string) => void): Code {
  if (parts.some(({ constant }) => constant === undefined)) return code
  try {
    return constantCode(code.type, code.run(undefined as never))
  } catch (error) {
    if (!(error instanceof Failure)) throw error
    onFailure?.(error.reason)
    return code
  }
}

/** Compiles something that must be true or false. */
export function compileCondition(node: ASTNode, surroundings: Surroundings): (frame: Frame) => boolean {
  const { type, run } = surroundings.compile(node, surroundings)
  if (!applySignature([BOOL], BOOL, [type])) refuse(node, `a bool is needed, not ${typeName(type)}`)
  return (frame) => {
    const value = run(frame)
    return typeof value === 'boolean' ? value : fail(`a bool is needed, not ${kindOf(value)}`)
  }
}

/** CEL's `&&` and `||`: one `decisive` answer settles it, even if another part failed. */
export function decide<T>(decisive: boolean, items: readonly T[], test: (item: T) => boolean): boolean {
  let failure: Failure | undefined
  for (const item of items) {
    try {
      if (test(item) === decisive) return decisive
    } catch (error) {
      if (!(error instanceof Failure)) throw error
      failure ??= error
    }
  }
  if (failure) throw failure
  return !decisive
}
