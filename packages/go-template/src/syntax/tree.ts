import type { Place } from '../error.js'
import type { Value } from '../values.js'

export type Term =
  | { kind: 'constant'; value: Value }
  | { kind: 'dot' }
  | { kind: 'variable'; slot: number }
  | { kind: 'function'; name: string }
  | { kind: 'pipeline'; pipeline: Pipeline }

/** A term and the fields selected from it: `$page.Meta.title`. */
export interface Operand {
  term: Term
  fields: string[]
  place: Place
}

export interface Command {
  head: Operand
  args: Operand[]
}

export interface Pipeline {
  /** The slots of the variables that it declares or assigns. */
  targets: number[]
  commands: Command[]
  place: Place
}

export type Node =
  | { kind: 'text'; text: string; place: Place }
  | { kind: 'action'; pipeline: Pipeline }
  | { kind: 'if' | 'with' | 'range'; pipeline: Pipeline; body: Node[]; otherwise: Node[] }
  | { kind: 'template'; name: string; pipeline: Pipeline | undefined; place: Place }
  | { kind: 'break' | 'continue' }

/** A definition of nothing but white space gives way to any other of its name. */
export function isBlank(nodes: Node[]): boolean {
  return nodes.every((node) => node.kind === 'text' && node.text.trim() === '')
}
