import { GoObject, type TemplateFunction, type Value } from '@caddis/go-template'

/** The fields and methods of a Go type, each worked out from `Subject` when a template reaches it. */
export type Members<Subject> = Record<string, (subject: Subject) => Value | TemplateFunction>

export function memberOf<Subject>(members: Members<Subject>, subject: Subject, name: string): Value | TemplateFunction {
  return Object.hasOwn(members, name) ? members[name]?.(subject) : undefined
}

export interface StructType<Subject> {
  name: string
  members: Members<Subject>
  /** The members that printing and JSON show. */
  shown?: string[]
  text?(subject: Subject): string
  integer?(subject: Subject): bigint
  json?(subject: Subject): Value
}

/** Shows a JavaScript value to templates as a Go type. */
export class Struct<Subject> extends GoObject {
  readonly type: string
  readonly #of: StructType<Subject>
  readonly #subject: Subject

  constructor(of: StructType<Subject>, subject: Subject) {
    super()
    this.type = of.name
    this.#of = of
    this.#subject = subject
  }

  member(name: string): Value | TemplateFunction {
    return memberOf(this.#of.members, this.#subject, name)
  }

  override fields(): [string, Value][] {
    return (this.#of.shown ?? []).map((name) => [name, this.member(name) as Value])
  }

  override text(): string | undefined {
    return this.#of.text?.(this.#subject)
  }

  override integer(): bigint | undefined {
    return this.#of.integer?.(this.#subject)
  }

  override json(): Value {
    return this.#of.json?.(this.#subject) ?? super.json()
  }
}
