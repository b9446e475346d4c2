import { readFileSync } from 'node:fs'
import { inspector } from '@caddis/inspect'
import { Ajv } from 'ajv'
import { adapt, createRegistry, defineModule, registry } from 'caddis'
import { expect, it } from 'vitest'

const jsonSchema = { input: () => ({ type: 'object', properties: { name: { type: 'string' } } }) }
const schema = { '~standard': { version: 1, vendor: 'other', validate: (value) => ({ value }), jsonSchema } } as const
const hello = defineModule({ id: 'http.handlers.hello', schema, provision: () => undefined })

const printed = JSON.parse(JSON.stringify(await inspector.schema(createRegistry([...registry.list(), hello]))))
const accepts = new Ajv({ strict: false }).compile(printed)
const withRoute = (route: object) => ({ apps: { http: { servers: { a: { routes: [route] } } } } })

it('accepts what the demo adapts to', async () => {
  const caddyfile = readFileSync(new URL('../../../apps/demo/Caddyfile', import.meta.url), 'utf8')
  const { config } = await adapt({ caddyfile: caddyfile.replaceAll('{$DEMO_BACKEND}', 'a:1') })
  expect(accepts(JSON.parse(JSON.stringify(config))), JSON.stringify(accepts.errors)).toBe(true)
})

it.each([
  [{ '@id': 'a', handle: [{ '@id': 'b', handler: 'hello', name: 'a' }] }, true],
  [{ handle: [{ handler: 'vars', any: 1 }] }, true],
  [{ handle: [{ handler: 'hello', name: 1 }] }, false],
  [{ handle: [{ handler: 'absent' }] }, false],
  [{ handle: [{ handler: 'subroute', routes: [{ handle: [{ handler: 'file_server', rot: '/' }] }] }] }, false],
  [{ handle: [{ handler: 'reverse_proxy', transport: { protocol: 'fastcgi', root: 1 } }] }, false],
  [{ match: [{ not: [{ paht: ['/'] }] }] }, false],
])('judges %j to be %s', (route, valid) => {
  expect(accepts(withRoute(route))).toBe(valid)
})

it('describes modules and their fields', () => {
  const { description, properties } = printed.definitions['http.handlers.static_response']
  expect([description, properties.status_code.description]).toEqual([
    expect.stringContaining('Answers'),
    expect.stringContaining('The status'),
  ])
})
