// Writes docs/modules.md from the schemas of the built packages. With --check it only compares.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { registry } from '@caddis/core'

/** @typedef {ReturnType<typeof JSON.parse>} Schema */

const page = new URL('../docs/modules.md', import.meta.url)
const packages = new URL('../packages/', import.meta.url)

/** The package that registered each ID. @type {Map<string, string>} */
const owners = new Map()
const loaded = new Set(['caddis', 'cli', 'tsbuild'])

/** Imports a package after those that it imports, so that whatever is new in the registry is its own. @param {string} name */
async function load(name) {
  if (loaded.has(name)) return
  loaded.add(name)
  const manifest = JSON.parse(readFileSync(new URL(`${name}/package.json`, packages), 'utf8'))
  for (const other of Object.keys({ ...manifest.peerDependencies, ...manifest.dependencies })) {
    if (other.startsWith('@caddis/')) await load(other.slice('@caddis/'.length))
  }
  await import(`@caddis/${name}`)
  for (const { id } of registry.list()) if (!owners.has(id)) owners.set(id, name)
}

for (const name of readdirSync(packages).sort()) await load(name)
const { inspector } = await import('@caddis/inspect')
const { definitions } = /** @type {Schema} */ (await inspector.schema())

const link = (/** @type {string} */ name) => `[${name}](../packages/${name}/README.md)`
const code = (/** @type {string} */ text) => `\`${text}\``

/** @param {Schema} schema @returns {string} */
function typeOf(schema) {
  const target = (schema.$ref ?? schema.allOf?.[0]?.$ref)?.replace('#/definitions/', '')
  if (target) return target === 'route' ? 'route' : code(target.replace(/^(any|each)\.(.*)/, '$2.*'))
  if ('const' in schema) return code(JSON.stringify(schema.const))
  if (schema.enum) return schema.enum.filter(Boolean).map(code).join(', ')
  if (schema.anyOf) return [...new Set(schema.anyOf.map(typeOf))].filter((type) => type !== 'null').join(' or ')
  if (schema.type === 'array') return Array.isArray(schema.items) ? 'list' : `list of ${typeOf(schema.items ?? {})}`
  const values = !schema.properties && schema.additionalProperties
  return typeof values === 'object' ? `map to ${typeOf(values)}` : (schema.type ?? 'any')
}

/** A row for each field, nested ones by their path. @param {Schema} schema @returns {string[]} */
function rowsOf(schema, prefix = '') {
  if (schema.anyOf) return schema.anyOf.flatMap((/** @type {Schema} */ option) => rowsOf(option, prefix))
  if (schema.items && !Array.isArray(schema.items)) return rowsOf(schema.items, `${prefix}[]`)
  const values = schema.additionalProperties
  if (!schema.properties) return typeof values === 'object' ? rowsOf(values, prefix ? `${prefix}.*` : '*') : []
  return Object.entries(schema.properties).flatMap(([name, field]) => {
    if (name === '@id' || ('const' in field && !prefix && !field.description)) return []
    const path = prefix ? `${prefix}.${name}` : name
    const type = `${typeOf(field)}${schema.required?.includes(name) ? ', required' : ''}`
    const row = `| ${code(path)} | ${type} | ${field.description?.replaceAll('|', '\\|') ?? ''} |`
    return [row, ...rowsOf(field, path)]
  })
}

/** @param {Schema} schema */
function tableOf(schema) {
  const rows = rowsOf(schema)
  return rows.length > 0 ? ['| Field | Type | Meaning |\n| --- | --- | --- |', ...rows].join('\n') : ''
}

/** @param {string} namespace @param {string} owner */
const namesIn = (namespace, owner) =>
  registry
    .list(namespace)
    .filter(({ id }) => owners.get(id) === owner)
    .map(({ id }) => code(id.slice(namespace.length + 1)))
    .join(', ')

const syntax = [...new Set(owners.values())].sort().flatMap((owner) => {
  const cells = ['caddyfile.directives', 'http.matchers', 'caddyfile.options'].map((each) => namesIn(each, owner))
  return cells.some(Boolean) ? `| ${[link(owner), ...cells].join(' | ')} |` : []
})

const modules = Object.entries(definitions).flatMap(([id, schema]) => {
  const owner = owners.get(id)
  if (!owner) return []
  const shape = schema.properties ? '' : `Type: ${typeOf(schema)}.`
  const about = [`${link(owner)}:`, schema.description, shape].filter(Boolean).join(' ')
  return [`### ${id}`, about, tableOf(schema)].filter(Boolean)
})

const text = `${[
  '# Directives and modules',
  'This page is generated from the schemas that `caddis schema` prints. `npm run docs`\nwrites it again.',
  '## Caddyfile',
  "Each package's README has the syntax and examples.",
  ['| Package | Directives | Matchers | Global options |\n| --- | --- | --- | --- |', ...syntax].join('\n'),
  '## Routes',
  'A type such as `http.handlers.*` stands for the modules of that namespace. A duration is nanoseconds, or text such as\n`1m30s`. Any object may have an `@id` for the admin API.',
  tableOf(definitions.route),
  '## Modules',
  ...modules,
].join('\n\n')}\n`

if (!process.argv.includes('--check')) writeFileSync(page, text)
else if (text !== readFileSync(page, 'utf8')) {
  console.error('docs/modules.md is out of date: run "npm run docs".')
  process.exitCode = 1
}
