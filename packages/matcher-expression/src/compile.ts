import { messageOf } from '@caddis/core'
import type { ASTNode } from '@marcbachmann/cel-js'
import { compileCall, isFunction } from './functions.js'
import { compileBind, compileComprehension, isComprehension } from './macros.js'
import { compileMatcherCall, isMatcherCall } from './matcher-calls.js'
import { compilePlaceholder } from './placeholders.js'
import { type Code, compileCondition, constantCode, decide, folded, refuse, type Surroundings } from './program.js'
import { BOOL, commonType, join, typeName, typeOf } from './types.js'
import { CelMap, fail, isList, kindOf, TypeValue, Uint, type Value } from './values.js'

const TYPE_NAMES = /^(bool|bytes|double|int|list|map|null_type|string|type|uint)$/

const literal = (value: Value) => constantCode(typeOf(kindOf(value)), value)

function compileLiteral(node: ASTNode & { op: 'value' }, negate = false): Code {
  const { args } = node
  if (typeof args === 'bigint') {
    const value = negate ? -args : args
    return BigInt.asIntN(64, value) === value ? literal(value) : refuse(node, 'the number does not fit an int')
  }
  if (typeof args !== 'object' || args === null) return literal(args)
  return literal(args instanceof Uint8Array ? Buffer.from(args) : new Uint(args.value))
}

function compileList(items: readonly Code[]): Code {
  const type = typeOf('list', commonType(items.map((item) => item.type)))
  return folded({ type, run: (frame) => items.map((item) => item.run(frame)) }, items)
}

function compileMatches(node: ASTNode, [text, pattern]: [Code, Code], { compileRegexp }: Surroundings): Code {
  const compiled = (source: string, failed: (reason: string) => never) => {
    try {
      return compileRegexp?.(source)
    } catch (error) {
      return failed(messageOf(error))
    }
  }
  if (![text, pattern].every(({ type }) => type.kind === 'string' || type.kind === 'dyn')) {
    refuse(node, 'matches needs two strings')
  }
  let source = pattern.constant
  let regexp = typeof source === 'string' ? compiled(source, (reason) => refuse(node, reason)) : undefined
  return {
    type: BOOL,
    run(frame) {
      const [subject, wanted] = [text.run(frame), pattern.run(frame)]
      if (typeof subject !== 'string' || typeof wanted !== 'string') return fail('matches needs two strings')
      if (wanted !== source) [regexp, source] = [compiled(wanted, fail), wanted]
      return regexp?.test(subject) ?? false
    },
  }
}

function compileFunction(node: ASTNode, name: string, args: ASTNode[], surroundings: Surroundings): Code {
  if (name === 'ph') return compilePlaceholder(node, args, surroundings)
  if (isMatcherCall(name)) return compileMatcherCall(node, name, args, surroundings)
  if (name === 'cel.bind' && args.length === 3) return compileBind(args as [ASTNode, ASTNode, ASTNode], surroundings)
  const [first] = args
  if (name === 'has' && first?.op === '.' && args.length === 1) {
    const map = compile(first.args[0], surroundings)
    const field = first.args[1]
    if (map.type.kind !== 'map' && map.type.kind !== 'dyn') refuse(node, `${typeName(map.type)} has no fields`)
    return {
      type: BOOL,
      run(frame) {
        const value = map.run(frame)
        return value instanceof CelMap && value.get(field) !== undefined
      },
    }
  }
  const codes = args.map((arg) => compile(arg, surroundings))
  if (/^\.?matches$/.test(name) && codes.length === 2) return compileMatches(node, codes as [Code, Code], surroundings)
  if (name !== 'math.greatest' && name !== 'math.least') return compileCall(node, name, codes)
  // These take several numbers or one list of them.
  const list = compileList(codes)
  const [only] = codes
  if (!only) refuse(node, `${name} needs at least one number`)
  if (codes.length > 1 || !['list', 'dyn'].includes(only.type.kind)) return compileCall(node, name, [list])
  const asList = (value: Value) => (isList(value) ? value : [value])
  return compileCall(node, name, [{ type: only.type, run: (frame) => asList(only.run(frame)) }])
}

function compileVariable(node: ASTNode, name: string, { variables }: Surroundings): Code {
  const slot = variables.findLastIndex((variable) => variable.name === name)
  const variable = variables[slot]
  if (variable) return { type: variable.type, run: ({ locals }) => locals[slot] as Value }
  if (TYPE_NAMES.test(name)) return literal(new TypeValue(name))
  return refuse(node, `${name} is not defined (text needs quotes, and a placeholder braces)`)
}

/** Checks the types of a parsed expression and turns it into a closure. */
export function compile(node: ASTNode, surroundings: Surroundings): Code {
  const part = (inner: ASTNode) => compile(inner, surroundings)
  switch (node.op) {
    case 'value':
      return compileLiteral(node)
    case 'id':
      return compileVariable(node, node.args, surroundings)
    case 'list':
      return compileList(node.args.map(part))
    case 'map': {
      const entries = node.args.map(([key, value]) => [part(key), part(value)] as const)
      const type = typeOf(
        'map',
        commonType(entries.map(([key]) => key.type)),
        commonType(entries.map(([, value]) => value.type)),
      )
      const run: Code['run'] = (frame) => new CelMap(entries.map(([key, value]) => [key.run(frame), value.run(frame)]))
      return folded({ type, run }, entries.flat())
    }
    case '&&':
    case '||': {
      const sides = node.args.map((side) => compileCondition(side, surroundings))
      const decisive = node.op === '||'
      return { type: BOOL, run: (frame) => decide(decisive, sides, (side) => side(frame)) }
    }
    case '?:': {
      const test = compileCondition(node.args[0], surroundings)
      const [yes, no] = [part(node.args[1]), part(node.args[2])]
      const type =
        join(yes.type, no.type) ?? refuse(node, `one branch is ${typeName(yes.type)}, the other ${typeName(no.type)}`)
      return { type, run: (frame) => (test(frame) ? yes : no).run(frame) }
    }
    case '-_':
      // The smallest int can only be written with its sign.
      if (node.args.op === 'value' && typeof node.args.args === 'bigint') return compileLiteral(node.args, true)
      return compileCall(node, '-', [part(node.args)])
    case '!_':
      return compileCall(node, '!', [part(node.args)])
    case '.':
      return compileCall(node, '[]', [part(node.args[0]), literal(node.args[1])])
    case '.?':
    case '[?]':
      return refuse(node, 'optional values are not available')
    case 'call':
      return compileFunction(node, node.args[0], node.args[1], surroundings)
    case 'rcall': {
      const [name, receiver, args] = node.args
      const qualified = receiver.op === 'id' ? `${receiver.args}.${name}` : ''
      if (qualified === 'cel.bind' || isFunction(qualified)) return compileFunction(node, qualified, args, surroundings)
      if (isComprehension(name, args)) return compileComprehension(name, receiver, args, surroundings)
      return compileFunction(node, `.${name}`, [receiver, ...args], surroundings)
    }
    default:
      return compileCall(node, node.op, node.args.map(part))
  }
}
