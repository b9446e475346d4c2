/** A type, as far as it is known at load. `dyn` is any type, and a capital letter is a signature's variable. */
export interface Type {
  kind: string
  params: readonly Type[]
}

export const typeOf = (kind: string, ...params: Type[]): Type => ({ kind, params })

export const DYN = typeOf('dyn')
export const BOOL = typeOf('bool')

/** Reads `int`, `list<A>` or `map<A;B>`. */
export function parseType(text: string): Type {
  const [, kind = '', params] = /^(\w+)(?:<(.*)>)?$/.exec(text) ?? []
  return typeOf(kind, ...(params?.split(';').map(parseType) ?? []))
}

export function typeName({ kind, params }: Type): string {
  return params.length > 0 ? `${kind}(${params.map(typeName).join(', ')})` : kind
}

export const isVariable = ({ kind }: Type) => kind.length === 1

const NULLABLE = ['duration', 'timestamp']

/** The type that covers both, or undefined when no value can be of both. */
export function join(a: Type, b: Type): Type | undefined {
  if (a.kind === 'dyn' || b.kind === 'dyn') return DYN
  if (a.kind === 'null_type' && NULLABLE.includes(b.kind)) return b
  if (b.kind === 'null_type' && NULLABLE.includes(a.kind)) return a
  if (a.kind !== b.kind) return undefined
  const params = a.params.map((param, i) => join(param, b.params[i] ?? DYN))
  return params.every((param) => param !== undefined) ? typeOf(a.kind, ...params) : undefined
}

/** The type of a literal's items. */
export function commonType(types: readonly Type[]): Type {
  return types.reduce((all, each) => join(all, each) ?? DYN, types[0] ?? DYN)
}

/** The result of a signature for these arguments, or undefined when they do not fit. */
export function applySignature(params: readonly Type[], result: Type, args: readonly Type[]): Type | undefined {
  const bound = new Map<string, Type>()
  const fits = (param: Type, arg: Type): boolean => {
    if (isVariable(param)) {
      const joined = join(bound.get(param.kind) ?? arg, arg)
      if (joined) bound.set(param.kind, joined)
      return joined !== undefined
    }
    if (param.kind === 'dyn') return true
    if (arg.kind !== 'dyn' && arg.kind !== param.kind) return false
    return param.params.every((inner, i) => fits(inner, arg.params[i] ?? DYN))
  }
  const fill = (type: Type): Type =>
    isVariable(type) ? (bound.get(type.kind) ?? DYN) : typeOf(type.kind, ...type.params.map(fill))
  return params.length === args.length && params.every((param, i) => fits(param, args[i] ?? DYN))
    ? fill(result)
    : undefined
}
