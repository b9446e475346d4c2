import type { StandardSchemaV1 } from '@standard-schema/spec'
import { didYouMean } from './config-error.js'
import { isJsonObject } from './json.js'
import type { JsonPath } from './position.js'

export interface Problem {
  reason: string
  path: JsonPath
  code: string
  hint?: string
}

type Result<T> = { value: T; problem?: undefined } | { problem: Problem }

export async function validate<Schema extends StandardSchemaV1>(
  schema: Schema,
  input: unknown,
): Promise<Result<StandardSchemaV1.InferOutput<Schema>>> {
  const result = await schema['~standard'].validate(input)
  if (!result.issues) return { value: result.value }
  const issues = result.issues.map((issue) => ({ issue, path: pathOf(issue) }))
  // To Caddy a null is a field left out, wherever the schema gives null no meaning of its own.
  const nulls = issues.filter(({ path }) => typeof path.at(-1) === 'string' && valueAt(input, path) === null)
  if (nulls.length > 0) return validate(schema, nulls.map(({ path }) => path).reduce(without, input))
  // Go reads a field's name in any case.
  const respelt = issues
    .filter(({ issue }) => isUnknownField(issue))
    .reduce((value, { path }) => inKnownCase(value, path, fieldsAt(schema, path.slice(0, -1))), input)
  if (respelt !== input) return validate(schema, respelt)
  // A misspelt field explains a missing one, so it is told first.
  const first = issues.find(({ issue }) => isUnknownField(issue)) ?? issues[0]
  return {
    problem: first ? explain(first.issue, first.path, schema, input) : { reason: 'invalid', path: [], code: '' },
  }
}

function pathOf({ path = [] }: StandardSchemaV1.Issue): JsonPath {
  return path
    .map((step) => (typeof step === 'object' ? step.key : step))
    .map((key) => (typeof key === 'number' ? key : String(key)))
}

function valueAt(root: unknown, path: JsonPath): unknown {
  return path.reduce((value, step) => (typeof value === 'object' && value ? Reflect.get(value, step) : undefined), root)
}

function without(value: unknown, [step, ...rest]: JsonPath): unknown {
  if (Array.isArray(value)) return value.map((item, i) => (i === step ? without(item, rest) : item))
  if (!isJsonObject(value) || step === undefined) return value
  const { [step]: inner, ...others } = value
  return rest.length === 0 ? others : { ...value, [step]: without(inner, rest) }
}

function inKnownCase(root: unknown, path: JsonPath, known: string[]): unknown {
  const written = String(path.at(-1))
  const name = known.find((each) => each !== written && each === written.toLowerCase())
  const rename = (value: unknown, [step, ...rest]: JsonPath): unknown => {
    if (Array.isArray(value)) return value.map((item, i) => (i === step ? rename(item, rest) : item))
    if (!isJsonObject(value) || step === undefined) return value
    const { [step]: inner, ...others } = value
    return rest.length === 0 ? { ...others, [name as string]: inner } : { ...value, [step]: rename(inner, rest) }
  }
  return name === undefined ? root : rename(root, path)
}

function isUnknownField(issue: StandardSchemaV1.Issue): boolean {
  return 'expected' in issue && issue.expected === 'never'
}

function explain(issue: StandardSchemaV1.Issue, path: JsonPath, schema: unknown, input: unknown): Problem {
  const name = path.findLast((step) => typeof step === 'string')
  if (name !== undefined && isUnknownField(issue)) {
    const known = fieldsAt(schema, path.slice(0, -1))
    const hint = didYouMean(name, known) ?? (known.length > 0 ? `Its fields are: ${known.join(', ')}.` : undefined)
    return { reason: `unknown field "${name}"`, path, code: 'unknown-field', hint }
  }
  if (name !== undefined && valueAt(input, path) === undefined && issue.message.startsWith('Invalid key')) {
    return { reason: `the field "${name}" is missing`, path, code: 'missing-field' }
  }
  const message = issue.message.replace(/^Invalid \w+: Expected/, 'expected')
  return { reason: name === undefined ? message : `"${name}": ${message}`, path, code: 'invalid-field' }
}

/** The field names that a valibot schema has at a path. Other libraries' schemas give none. */
function fieldsAt(schema: unknown, path: JsonPath): string[] {
  if (!isJsonObject(schema)) return []
  if (schema.wrapped) return fieldsAt(schema.wrapped, path)
  const entries = isJsonObject(schema.entries) ? schema.entries : {}
  const [step, ...rest] = path
  return step === undefined ? Object.keys(entries) : fieldsAt(entries[step] ?? schema.item ?? schema.value, rest)
}
