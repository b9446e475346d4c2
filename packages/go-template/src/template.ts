import { Budget } from './budget.js'
import { builtins } from './builtins.js'
import { locate } from './error.js'
import { SHORT_CIRCUITS } from './expressions.js'
import type { Functions } from './function.js'
import { compileList, type Render, type Statement } from './statements.js'
import { tokenize } from './syntax/lexer.js'
import { Parser } from './syntax/parser.js'
import { isBlank } from './syntax/tree.js'
import { own, type Value } from './values.js'

/** How a template's source is read. */
export interface ParseOptions {
  /** The file name that errors show. */
  name?: string
  /** Functions besides Go's built-in ones, such as `sprig`. */
  functions?: Functions
  /** What opens and closes an action, `{{` and `}}` by default. */
  delimiters?: readonly [string, string]
}

/** How a template is run. */
export interface ExecuteOptions {
  /** The limits of this render. Pass on the caller's budget when a function runs another template. */
  budget?: Budget
  /** The clock, in epoch milliseconds. */
  now?: () => number
}

interface Definition {
  run: Statement
  blank: boolean
}

/**
 * A Go text/template, compiled once and run any number of times. Parsing and running throw `TemplateError`.
 *
 * @example
 * const template = new Template('Hello {{.name | upper}}', { functions: sprig })
 * await template.execute(new Map([['name', 'world']]))
 */
export class Template {
  readonly name: string
  readonly #definitions = new Map<string, Definition>()

  constructor(source: string, { name = 'template', functions = {}, delimiters }: ParseOptions = {}) {
    this.name = name
    const find = (word: string) => own(functions, word) ?? own(builtins, word)
    const tokens = tokenize(source, name, [delimiters?.[0] || '{{', delimiters?.[1] || '}}'])
    const parser = new Parser(tokens, name, (word) => SHORT_CIRCUITS.has(word) || find(word) !== undefined)
    for (const [key, nodes] of parser.parse()) {
      this.#definitions.set(key, { run: compileList(nodes, find), blank: isBlank(nodes) })
    }
  }

  /** Runs the template with `data` as its dot. The result is a promise only if a function returned one. */
  execute(data?: Value, { budget = new Budget(), now = Date.now }: ExecuteOptions = {}): string | Promise<string> {
    let definitions = this.#definitions
    let output = ''
    const render: Render = {
      data,
      budget,
      now,
      find: (name) => definitions.get(name)?.run,
      write(text) {
        budget.checkSize(output.length + text.length)
        budget.spend(text.length >>> 6)
        output += text
      },
      import: (other) => {
        if (definitions === this.#definitions) definitions = new Map(definitions)
        budget.spend(other.#definitions.size)
        for (const [name, definition] of other.#definitions) {
          if (!definition.blank || !definitions.has(name)) definitions.set(name, definition)
        }
      },
    }
    try {
      const outcome = render.find(this.name)?.({ render, variables: [data] }, data)
      return outcome instanceof Promise ? outcome.then(() => output) : output
    } catch (error) {
      throw locate(error, { file: this.name, line: 1 })
    }
  }
}
