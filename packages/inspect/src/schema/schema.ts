import type { JsonObject, Module, Registry } from '@caddis/core'
import { RouteSchema } from '@caddis/core/host'
import { toJsonSchema } from '@valibot/to-json-schema'
import * as v from 'valibot'
import { objectAt } from '../tree/json.js'

const ref = (name: string) => ({ $ref: `#/definitions/${name}` })
const APPS = ''
const ID = { description: 'A name for the admin API.' }

/** The converter stops at a pipe's first transformation, and so misses a description that follows one. */
function descriptionOf(schema?: v.GenericSchema & { wrapped?: v.GenericSchema }): string | undefined {
  return schema && (v.getDescription(schema) ?? descriptionOf(schema.wrapped))
}

/** Turns modules' schemas into JSON Schema, each defined once under its ID. */
class Definitions {
  readonly all: Record<string, JsonObject> = {}
  readonly #registry: Registry

  constructor(registry: Registry) {
    this.#registry = registry
  }

  #define(name: string, create: () => JsonObject): JsonObject {
    if (!Object.hasOwn(this.all, name)) {
      // Routes hold handlers that hold routes, so the name is taken first.
      this.all[name] = {}
      this.all[name] = create()
    }
    return ref(name)
  }

  #in(namespace: string): [name: string, module: Module][] {
    const modules = this.#registry.list(namespace).filter(({ schema }) => schema)
    return modules.map((module) => [module.id.slice((namespace && namespace.length + 1) || 0), module])
  }

  /** A module's own fields, and those that the module is named by. */
  #fields({ schema, description }: Module, naming: JsonObject = {}): JsonObject {
    const json = this.convert(schema)
    if (json.properties) json.properties = { ...naming, ...objectAt(json.properties) }
    return { ...json, description: [description, json.description].filter(Boolean).join(' ') || undefined }
  }

  /** The module of that ID, or any object when it is not registered. */
  module(id: string): JsonObject {
    const module = this.#registry.get(id)
    return module?.schema ? this.#define(id, () => this.#fields(module)) : { type: 'object' }
  }

  /** One module of a namespace, which its field `key` names. */
  oneOf(namespace: string, key: string): JsonObject {
    return this.#define(`any.${namespace}`, () => {
      const modules = this.#in(namespace)
      const cases = modules.map(([name, module]) => ({
        if: { properties: { [key]: { const: name } }, required: [key] },
        // biome-ignore lint/suspicious/noThenProperty: a keyword of JSON Schema
        then: this.#define(module.id, () => this.#fields(module, { [key]: { const: name } })),
      }))
      const names = modules.map(([name, { description }]) => ({ const: name, description }))
      if (names.length === 0) return { not: {}, description: `No module of ${namespace} is registered.` }
      return { type: 'object', required: [key], properties: { [key]: { anyOf: names } }, allOf: cases }
    })
  }

  /** Modules of a namespace, by name. */
  byName(namespace: string): JsonObject {
    // Where a field holds one module, as `logs` does, the namespace is that module's ID.
    if (this.#registry.get(namespace) && this.#in(namespace).length === 0) return this.module(namespace)
    return this.#define(namespace === APPS ? 'apps' : `each.${namespace}`, () => {
      const properties = Object.fromEntries(this.#in(namespace).map(([name, { id }]) => [name, this.module(id)]))
      return { type: 'object', properties: { ...properties, '@id': ID }, additionalProperties: false }
    })
  }

  /** What the metadata of core's `field` schemas says may stand there. */
  #held({ holds, namespace, key }: JsonObject): JsonObject | undefined {
    if (holds === 'route') return this.#define('route', () => this.convert(RouteSchema))
    if (holds === 'matcher-set') return this.byName('http.matchers')
    if (holds === 'module') return this.oneOf(String(namespace), String(key))
    return holds === 'modules' ? this.byName(String(namespace)) : undefined
  }

  convert(schema: Module['schema']): JsonObject {
    const standard: { vendor: string; jsonSchema?: { input(options: object): JsonObject } } = schema['~standard']
    const { $schema, ...json } =
      standard.vendor === 'valibot'
        ? toJsonSchema(schema as v.GenericSchema, {
            typeMode: 'input',
            errorMode: 'ignore',
            overrideAction: ({ valibotAction, jsonSchema }) => {
              const held = 'metadata' in valibotAction && this.#held(objectAt(valibotAction.metadata))
              return held ? { description: jsonSchema.description, allOf: [held] } : undefined
            },
            overrideSchema: ({ valibotSchema, jsonSchema }) => {
              if (!('entries' in valibotSchema)) return undefined
              const entries = valibotSchema.entries as Record<string, v.GenericSchema>
              const fields = Object.entries(jsonSchema.properties ?? {}).map(([name, field]) => {
                return [name, { ...objectAt(field), description: descriptionOf(entries[name]) }]
              })
              const { required } = jsonSchema
              const properties = { ...Object.fromEntries(fields), '@id': ID }
              return { ...jsonSchema, properties, required: required?.length ? required : undefined }
            },
          })
        : (standard.jsonSchema?.input({ target: 'draft-07' }) ?? {})
    return json
  }
}

export function configSchema(registry: Registry): JsonObject {
  const definitions = new Definitions(registry)
  const properties = {
    admin: definitions.module('caddy.admin'),
    logging: definitions.module('caddy.logging'),
    storage: definitions.oneOf('caddy.storage', 'module'),
    apps: definitions.byName(APPS),
    '@id': ID,
  }
  // Those that no field leads to, such as the matchers of a build with no server, are defined all the same.
  for (const { id, schema } of registry.list()) if (schema && !/^(admin\.api|caddis)\./.test(id)) definitions.module(id)
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'Caddis config',
    type: 'object',
    properties,
    additionalProperties: false,
    definitions: Object.fromEntries(Object.entries(definitions.all).sort(([a], [b]) => (a < b ? -1 : 1))),
  }
}
