import { ConfigError, HttpError, isJsonObject, type JsonPath } from '@caddis/core'
import { positionOf } from '@caddis/core/host'

export type Verb = 'POST' | 'PUT' | 'PATCH' | 'DELETE'

/** The steps of a URL path such as `/config/apps/http/`. */
export const stepsOf = (path: string) => path.split('/').filter(Boolean)

const fieldOf = (object: object, key: string): unknown =>
  Object.hasOwn(object, key) ? Reflect.get(object, key) : undefined

function indexIn(step: string, size: number): number {
  if (!/^[+-]?\d+$/.test(step)) throw new Error(`"${step}" is not an index, and the value there is an array`)
  const index = Number(step)
  if (index < 0 || index >= size) throw new Error(`the index ${index} is out of bounds`)
  return index
}

const deadEnd = (step: string) => new Error(`there is no object or array to look for "${step}" in`)

/** The value at a path. A field that its object lacks is null. */
export function valueAt(root: unknown, steps: readonly string[]): unknown {
  return steps.reduce((value, step) => {
    if (Array.isArray(value)) return value[indexIn(step, value.length)]
    if (!isJsonObject(value)) throw deadEnd(step)
    return fieldOf(value, step) ?? null
  }, root)
}

/** A copy of `root` with one change. What the change does not touch is shared with the original. */
export function edited(root: unknown, path: readonly string[], verb: Verb, value: unknown): unknown {
  const spread = path.at(-1) === '...'
  const steps = spread ? path.slice(0, -1) : path
  const appended = (list: unknown[]) => {
    if (!spread) return [...list, value]
    if (!Array.isArray(value)) throw new Error('a path that ends in "..." needs an array as its body')
    return [...list, ...value]
  }
  const edit = (node: unknown, depth: number): unknown => {
    const step = steps[depth] as string
    const last = depth === steps.length - 1
    if (Array.isArray(node)) {
      if (last && verb === 'POST') return appended(node)
      const index = indexIn(step, node.length + (last && verb === 'PUT' ? 1 : 0))
      if (!last) return node.with(index, edit(node[index], depth + 1))
      if (verb === 'DELETE') return node.toSpliced(index, 1)
      return node.toSpliced(index, verb === 'PUT' ? 0 : 1, value)
    }
    if (!isJsonObject(node)) throw deadEnd(step)
    const present = fieldOf(node, step)
    if (!last) return { ...node, [step]: edit(present ?? (verb === 'PUT' ? {} : undefined), depth + 1) }
    if (verb === 'POST') return { ...node, [step]: Array.isArray(present) ? appended(present) : value }
    if (verb === 'PUT' && present !== undefined) throw new HttpError(409, `"${step}" exists already: PATCH replaces it`)
    if (verb !== 'PUT' && present === undefined) throw new HttpError(404, `"${step}" does not exist`)
    const { [step]: _removed, ...others } = node
    return verb === 'DELETE' ? others : { ...node, [step]: value }
  }
  return edit(root, 0)
}

/** The path of each object that has an `@id`. It throws for an ID that is malformed or used twice. */
export function indexIds(config: unknown): Map<string, JsonPath> {
  const ids = new Map<string, JsonPath>()
  const path: (string | number)[] = []
  const fail = (reason: string) => {
    const at = [...path, '@id']
    return new ConfigError(reason, { code: 'id', path: at, position: positionOf(config, at) })
  }
  const visit = (node: unknown): void => {
    if (typeof node !== 'object' || node === null) return
    const id = fieldOf(node, '@id')
    if (id !== undefined) {
      if (typeof id !== 'string' && typeof id !== 'number') throw fail('an @id must be text or a number')
      const earlier = ids.get(String(id))
      if (earlier) throw fail(`the @id "${id}" is already used at /config/${earlier.join('/')}`)
      ids.set(String(id), [...path])
    }
    for (const [key, child] of Array.isArray(node) ? node.entries() : Object.entries(node)) {
      path.push(key)
      visit(child)
      path.pop()
    }
  }
  visit(config)
  return ids
}
