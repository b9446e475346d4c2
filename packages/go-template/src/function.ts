import { type Budget, charging, checkListLength } from './budget.js'
import type { Template } from './template.js'
import { type Dict, TypedDict, typeOf, type Value, wholeNumber } from './values.js'

/** The render that called a function, which is the function's `this`. */
export interface Execution {
  /** The value that the template was executed with. */
  readonly data: Value
  readonly budget: Budget
  /** The present, in epoch milliseconds. */
  now(): number
  /** Adds the definitions of another template to this render, replacing those of the same name. */
  import(template: Template): void
}

interface Parameter {
  any: Value
  string: string
  bool: boolean
  /** Any whole number, as a JavaScript number. */
  int: number
  /** Any whole number, exactly. */
  int64: bigint
  float: number
  list: Value[]
  dict: Dict
}

type Kind = keyof Parameter
type Arguments<Signature extends string> = Signature extends `${infer First extends Kind} ${infer Rest}`
  ? [Parameter[First], ...Arguments<Rest>]
  : Signature extends `...${infer Each extends Kind}`
    ? Parameter[Each][]
    : Signature extends Kind
      ? [Parameter[Signature]]
      : []

const WRONG = Symbol('wrong type')

const converters: { [K in Kind]: (value: Value) => Parameter[K] | typeof WRONG } = {
  any: (value) => value ?? null,
  string: (value) => (typeof value === 'string' ? value : WRONG),
  bool: (value) => (typeof value === 'boolean' ? value : WRONG),
  int: (value) => {
    const whole = wholeNumber(value)
    return whole === undefined ? WRONG : Number(whole)
  },
  int64: (value) => wholeNumber(value) ?? WRONG,
  float: (value) => (typeof value === 'number' || typeof value === 'bigint' ? Number(value) : WRONG),
  list: (value) => (Array.isArray(value) ? value : WRONG),
  dict: (value) =>
    value === undefined ? new Map() : value instanceof Map && !(value instanceof TypedDict) ? value : WRONG,
}

const CALL_STEPS = 8

/** A function or method that templates can call. Make one with {@link defineFunction}. */
export class TemplateFunction {
  readonly #kinds: Kind[]
  readonly #variadic: boolean
  readonly #body: (...args: never[]) => Value | Promise<Value>

  constructor(signature: string, body: (...args: never[]) => Value | Promise<Value>) {
    this.#variadic = signature.includes('...')
    this.#kinds = (signature.match(/\w+/g) ?? []).map((kind) => {
      if (!Object.hasOwn(converters, kind)) throw new TypeError(`unknown parameter type "${kind}" in "${signature}"`)
      return kind as Kind
    })
    this.#body = body
  }

  /** Checks the arguments, calls the function, and charges the render for what it read and made. */
  call(execution: Execution, args: Value[]): Value | Promise<Value> {
    const { budget } = execution
    const kinds = this.#kinds
    const required = kinds.length - (this.#variadic ? 1 : 0)
    if (this.#variadic ? args.length < required : args.length !== required) {
      throw new Error(`takes ${this.#variadic ? 'at least ' : ''}${required} argument(s), but got ${args.length}`)
    }
    let steps = CALL_STEPS
    const converted = args.map((arg, i) => {
      const kind = kinds[Math.min(i, kinds.length - 1)] ?? 'any'
      const value = converters[kind](arg)
      if (value === WRONG) throw new Error(`argument ${i + 1} must be of type ${kind}, but is ${typeOf(arg)}`)
      if (typeof value === 'string') steps += value.length >>> 6
      return value
    })
    budget.spend(steps)
    const result: Value | Promise<Value> = charging(budget, () => Reflect.apply(this.#body, execution, converted))
    return result instanceof Promise ? result.then((value) => pay(budget, value, args)) : pay(budget, result, args)
  }
}

// Whatever a function allocates is paid for in steps, so the step limit bounds memory as well as time.
function pay(budget: Budget, result: Value, args: Value[]): Value {
  if (typeof result === 'string') {
    budget.checkSize(result.length)
    budget.spend(result.length >>> 4)
  } else if (Array.isArray(result) && !args.includes(result)) {
    checkListLength(result.length)
    budget.spend(result.length >>> 2)
  } else if (result instanceof Map && !args.includes(result)) {
    budget.spend(result.size)
  }
  return result
}

/**
 * Makes a template function. The signature lists its parameter types, from `string`, `bool`, `int`, `int64`,
 * `float`, `list`, `dict` and `any`; the last may begin with `...`. It may return a promise.
 *
 * @example
 * const shout = defineFunction('int string', (times, text) => text + '!'.repeat(times))
 */
export function defineFunction<Signature extends string>(
  signature: Signature,
  body: (this: Execution, ...args: Arguments<Signature>) => Value | Promise<Value>,
): TemplateFunction {
  return new TemplateFunction(signature, body as (...args: never[]) => Value | Promise<Value>)
}

export type Functions = Record<string, TemplateFunction>
