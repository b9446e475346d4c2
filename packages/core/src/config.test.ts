import { createRegistry, createSite, defineModule, field, formatDuration, parseDuration } from '@caddis/core'
import { ask, tempFolder, until } from '@caddis/testing'
import * as v from 'valibot'
import { describe, expect, it } from 'vitest'

function recording() {
  const events: string[] = []
  const probe = defineModule({
    id: 'http.handlers.probe',
    schema: v.strictObject({ name: v.string(), timeout: v.optional(field.duration), fail: v.optional(v.string()) }),
    provision({ name, fail }, context) {
      if (fail === 'provision') throw new Error('cannot provision')
      const count = context.shared(
        'count',
        () => ({ requests: 0 }),
        () => events.push('dispose'),
      )
      context.onStart(() =>
        fail === 'start' ? Promise.reject(new Error('cannot start')) : events.push(`start ${name}`),
      )
      context.onClose(() => events.push(`close ${name}`))
      return () => () => ({ status: 200, body: `${name} ${++count.requests}` })
    },
  })
  return { events, options: { registry: createRegistry([probe]), logger: {} } }
}

const probes = (...configs: object[]) => ({
  routes: [{ handle: configs.map((each) => ({ handler: 'probe', ...each })) }],
})
const textOf = async (site) => (await site.fetch(new Request('http://localhost/'))).text()

describe('a config', () => {
  it('hands shared values to its successor, and closes', async () => {
    const { events, options } = recording()
    const site = await createSite(probes({ name: 'a' }), options)
    expect(await textOf(site)).toBe('a 1')
    await site.reload(probes({ name: 'b' }))
    expect(await textOf(site)).toBe('b 2')
    await site.close()
    expect(events).toEqual(['start a', 'start b', 'close a', 'close b', 'dispose'])
  })

  it.each(['provision', 'start'])('that cannot %s is closed, and the old one keeps serving', async (fail) => {
    const { events, options } = recording()
    await using site = await createSite(probes({ name: 'old' }), options)
    await expect(site.reload(probes({ name: 'new' }, { name: 'bad', fail }))).rejects.toThrow(`cannot ${fail}`)
    expect(events).toContain('close new')
    expect(events).not.toContain('close old')
    expect(await textOf(site)).toBe('old 1')
  })

  it('that was replaced stays open until its last request ends', async () => {
    const { events, options } = recording()
    let release: (() => void) | undefined
    const gate = (next) => (exchange) => new Promise((resolve) => (release = resolve)).then(() => next(exchange))
    await using site = await createSite({ routes: [{ handle: [gate] }, ...probes({ name: 'old' }).routes] }, options)
    const slow = textOf(site)
    await until(() => release)
    await site.reload(probes({ name: 'new' }))
    expect(events).not.toContain('close old')
    release?.()
    expect(await slow).toBe('old 1')
    await until(() => events.includes('close old'))
  })
})

describe('a mistake in JSON', () => {
  it.each([
    ['{ "handler": "prob" }', /caddy.json:3:1: unknown handler "prob".*Did you mean "probe"/s],
    ['{ "handler": "probe", "nmae": "a" }', /:3:23: .*unknown field "nmae".*routes\[0\].handle\[0\].nmae.*"name"/s],
    ['{ "handler": "probe" }', /the field "name" is missing/],
    ['{ "handler": "probe", "name": "a", "timeout": "5" }', /:3:36: .*"5" is not a duration/],
    ['{ "handler": "file_server" }', /Install @caddis\/file-server/],
    ['{ "handler": "probe", }', /caddy.json:3:23: not valid JSON/],
  ])('%s is named with its place', async (handler, message) => {
    const text = `{ "apps": { "http": { "servers": { "a": {\n"routes": [{ "handle": [\n${handler}\n] }] } } } } }`
    using folder = tempFolder({ 'caddy.json': text })
    const options = { ...recording().options, baseDir: folder.path }
    await expect(createSite({ file: 'caddy.json' }, options)).rejects.toThrow(message)
  })

  it('is not made of an @id or a null', async () => {
    const answer = await ask(probes({ '@id': 'x', name: 'a', timeout: null }), '/', recording().options)
    expect(answer.text).toBe('a 1')
  })
})

it('refuses an ID that is taken', () => {
  expect(() => createRegistry([{ id: 'a.b' }, { id: 'a.b' }])).toThrow('"a.b" is already taken')
})

it.each([
  ['1h30m', '1h30m0s'],
  ['1.5d', '36h0m0s'],
  ['2500us', '2.5ms'],
  ['0', '0s'],
])('reads the duration %s and writes it as %s', (text, written) => {
  expect(formatDuration(parseDuration(text) / 1e6)).toBe(written)
})
