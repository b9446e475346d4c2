import { type Place, syntaxError } from '../error.js'
import type { Token } from './lexer.js'
import { parseNumber, unquote } from './literals.js'
import { type Command, isBlank, type Node, type Operand, type Pipeline, type Term } from './tree.js'

const MAX_NESTING = 500
const CONSTANTS = new Map([
  ['true', true],
  ['false', false],
  ['nil', null],
])

/** The variables in sight within one definition. Each declaration gets a slot of its own; `$` has slot 0. */
interface Scope {
  variables: { name: string; slot: number }[]
  slots: number
  loops: number
}

const newScope = (): Scope => ({ variables: [{ name: '$', slot: 0 }], slots: 1, loops: 0 })

/** Turns tokens into trees: one for each definition, and the top level under the name of the file. */
export class Parser {
  readonly #tokens: Token[]
  readonly #file: string
  readonly #isFunction: (name: string) => boolean
  readonly #definitions = new Map<string, Node[]>()
  #at = 0
  #nesting = 0
  #scope = newScope()

  constructor(tokens: Token[], file: string, isFunction: (name: string) => boolean) {
    this.#tokens = tokens
    this.#file = file
    this.#isFunction = isFunction
  }

  parse(): Map<string, Node[]> {
    const nodes = this.#list()
    if (this.#peek().kind !== 'end') throw this.#fail(`"${this.#peek(1).text}" has no block to belong to`)
    this.#define(this.#file, nodes)
    return this.#definitions
  }

  #peek(ahead = 0): Token {
    return this.#tokens[Math.min(this.#at + ahead, this.#tokens.length - 1)] as Token
  }

  #next(): Token {
    const token = this.#peek()
    this.#at++
    return token
  }

  #is(kind: Token['kind'], text: string, ahead = 0): boolean {
    const token = this.#peek(ahead)
    return token.kind === kind && token.text === text
  }

  #place(): Place {
    return { file: this.#file, line: this.#peek().line }
  }

  #fail(message: string): Error {
    return syntaxError(this.#place(), message)
  }

  #close(): void {
    if (this.#peek().kind !== 'close') throw this.#fail(`unexpected ${this.#peek().text}`)
    this.#at++
  }

  #nested<T>(parse: () => T): T {
    if (++this.#nesting > MAX_NESTING) throw this.#fail(`nesting passes the limit of ${MAX_NESTING} levels`)
    const result = parse()
    this.#nesting--
    return result
  }

  #define(name: string, nodes: Node[]): void {
    const earlier = this.#definitions.get(name)
    if (!earlier || isBlank(earlier)) this.#definitions.set(name, nodes)
    else if (!isBlank(nodes)) throw this.#fail(`the template "${name}" is defined twice`)
  }

  /** Reads nodes up to an `end`, an `else` or the end of the template. */
  #list(): Node[] {
    const nodes: Node[] = []
    while (this.#peek().kind !== 'end') {
      const place = this.#place()
      if (this.#peek().kind === 'text') {
        nodes.push({ kind: 'text', text: this.#next().text, place })
      } else if (this.#is('word', 'end', 1) || this.#is('word', 'else', 1)) {
        break
      } else {
        this.#at++
        const node = this.#action(place)
        if (node) nodes.push(node)
      }
    }
    return nodes
  }

  #end(keyword: string, place: Place): void {
    if (this.#peek().kind === 'end') throw syntaxError(place, `this "${keyword}" has no "end"`)
    if (!this.#is('word', 'end', 1)) throw this.#fail('unexpected "else"')
    this.#at += 2
    this.#close()
  }

  #action(place: Place): Node | undefined {
    const keyword = this.#peek().kind === 'word' ? this.#peek().text : ''
    switch (keyword) {
      case 'if':
      case 'with':
      case 'range':
        return this.#nested(() => this.#control(keyword, place))
      case 'break':
      case 'continue':
        if (this.#scope.loops === 0) throw this.#fail(`"${keyword}" is outside any "range"`)
        this.#at++
        this.#close()
        return { kind: keyword }
      case 'define':
      case 'block':
      case 'template':
        return this.#named(keyword, place)
    }
    const pipeline = this.#pipeline()
    this.#close()
    return { kind: 'action', pipeline }
  }

  #control(kind: 'if' | 'with' | 'range', place: Place): Node {
    const scope = this.#scope
    const inSight = scope.variables.length
    this.#at++
    const pipeline = this.#pipeline(kind === 'range' ? 2 : 1)
    this.#close()
    const declared = scope.variables.length
    if (kind === 'range') scope.loops++
    const body = this.#list()
    if (kind === 'range') scope.loops--
    scope.variables.length = declared
    let otherwise: Node[] = []
    const hasElse = this.#is('word', 'else', 1)
    if (hasElse) this.#at += 2
    if (hasElse && kind !== 'range' && this.#is('word', kind)) {
      otherwise = [this.#nested(() => this.#control(kind, place))]
    } else {
      if (hasElse) {
        this.#close()
        otherwise = this.#list()
      }
      this.#end(kind, place)
    }
    scope.variables.length = inSight
    return { kind, pipeline, body, otherwise }
  }

  #named(keyword: 'define' | 'block' | 'template', place: Place): Node | undefined {
    if (keyword === 'define' && this.#nesting > 0) throw this.#fail('"define" is allowed only at the top level')
    this.#at++
    if (this.#peek().kind !== 'string') throw this.#fail(`"${keyword}" needs a name in quotes`)
    const name = this.#literal(unquote)
    const bare = keyword === 'define' || (keyword === 'template' && this.#peek().kind === 'close')
    const pipeline = bare ? undefined : this.#pipeline()
    this.#close()
    if (keyword !== 'template') {
      const outer = this.#scope
      this.#scope = newScope()
      const nodes = this.#nested(() => this.#list())
      this.#scope = outer
      this.#end(keyword, place)
      this.#define(name, nodes)
    }
    return keyword === 'define' ? undefined : { kind: 'template', name, pipeline, place }
  }

  #pipeline(maxTargets = 1): Pipeline {
    const place = this.#place()
    const names: string[] = []
    const assigns = (ahead: number) => this.#is('mark', ':=', ahead) || this.#is('mark', '=', ahead)
    if (this.#peek().kind === 'variable') {
      if (maxTargets > 1 && this.#is('mark', ',', 1) && this.#peek(2).kind === 'variable' && assigns(3)) {
        names.push(this.#next().text)
        this.#at++
      }
      if (assigns(1)) names.push(this.#next().text)
    }
    const declares = names.length > 0 && this.#next().text === ':='
    const commands = [this.#command()]
    while (this.#is('mark', '|')) {
      this.#at++
      if (this.#peek().kind === 'close' || this.#is('mark', ')')) break
      const command = this.#command()
      const { term, fields } = command.head
      if (term.kind === 'constant' || (term.kind === 'dot' && fields.length === 0)) {
        throw this.#fail('only a function or method can follow "|"')
      }
      commands.push(command)
    }
    const scope = this.#scope
    const targets = names.map((name) => {
      if (declares) scope.variables.push({ name, slot: scope.slots++ })
      // As in Go, assigning to an undeclared variable fails only when it is reached.
      return scope.variables.findLast((variable) => variable.name === name)?.slot ?? -1
    })
    return { targets, commands, place }
  }

  #command(): Command {
    const head = this.#operand()
    const args: Operand[] = []
    while (this.#peek().kind !== 'close' && !this.#is('mark', '|') && !this.#is('mark', ')')) {
      if (!this.#peek().spaced) throw this.#fail(`unexpected ${this.#peek().text}`)
      args.push(this.#operand())
    }
    return { head, args }
  }

  #operand(): Operand {
    const place = this.#place()
    const first = this.#peek()
    const fields = first.kind === 'field' && first.text !== '.' ? [first.text.slice(1)] : []
    const term = this.#term()
    const selectable = term.kind !== 'constant' && first.text !== '.'
    while (selectable && this.#peek().kind === 'field' && !this.#peek().spaced && this.#peek().text !== '.') {
      fields.push(this.#next().text.slice(1))
    }
    return { term, fields, place }
  }

  #term(): Term {
    const { kind, text } = this.#peek()
    if (kind === 'string') return { kind: 'constant', value: this.#literal(unquote) }
    if (kind === 'number') return { kind: 'constant', value: this.#literal(parseNumber) }
    if (kind === 'char') {
      const [char, ...more] = this.#literal(unquote)
      if (char === undefined || more.length > 0) throw this.#fail(`${text} is not one character; use double quotes`)
      return { kind: 'constant', value: BigInt(char.codePointAt(0) ?? 0) }
    }
    let term: Term
    if (kind === 'field') term = { kind: 'dot' }
    else if (kind === 'variable') {
      const variable = this.#scope.variables.findLast(({ name }) => name === text)
      if (!variable) throw this.#fail(`the variable ${text} is not declared`)
      term = { kind: 'variable', slot: variable.slot }
    } else if (kind === 'word') {
      if (!CONSTANTS.has(text) && !this.#isFunction(text)) throw this.#fail(`there is no function "${text}"`)
      term = CONSTANTS.has(text) ? { kind: 'constant', value: CONSTANTS.get(text) } : { kind: 'function', name: text }
    } else if (this.#is('mark', '(')) {
      this.#at++
      term = { kind: 'pipeline', pipeline: this.#nested(() => this.#pipeline()) }
      if (!this.#is('mark', ')')) throw this.#fail('a "(" is never closed')
    } else throw this.#fail(`expected a value, but found ${text}`)
    this.#at++
    return term
  }

  #literal<T>(read: (text: string) => T): T {
    const place = this.#place()
    try {
      return read(this.#next().text)
    } catch (error) {
      throw syntaxError(place, (error as Error).message)
    }
  }
}
