import { createRegistry, defineModule, HttpError, registry } from '@caddis/core'
import type { AdminRoute } from '@caddis/server'
import { rawRequest } from '@caddis/testing'
import * as v from 'valibot'
import { describe, expect, it } from 'vitest'
import { call, running } from '../../test/fixture.js'

const SERVER = '/config/apps/http/servers/srv0'
const BODY = `${SERVER}/routes/0/handle/0/body`

describe('/config/', () => {
  it("refuses with Caddy's statuses, and changes nothing", async () => {
    await using site = await running(':PORT\nrespond "<old>"')
    const before = (await site.api('GET', '/config/')).body
    const cases: [string, string, unknown, number][] = [
      ['GET', '/config', undefined, 301],
      ['GET', '/nothing', undefined, 404],
      ['GET', '/config/a/b', undefined, 400],
      ['GET', `${SERVER}/routes/1`, undefined, 400],
      ['GET', '/id/', undefined, 400],
      ['GET', '/id/a', undefined, 404],
      ['GET', '/stop', undefined, 405],
      ['OPTIONS', '/config/', undefined, 405],
      ['PUT', `${SERVER}/listen`, [], 409],
      ['PUT', `${SERVER}/routes/2`, {}, 500],
      ['PATCH', `${SERVER}/errors`, {}, 404],
      ['DELETE', `${SERVER}/constructor`, undefined, 404],
      ['POST', `${SERVER}/misspelt`, 1, 500],
      ['POST', `${SERVER}/routes/...`, {}, 500],
      ['POST', `${SERVER}/routes/...`, [{ '@id': 'a' }, { '@id': 'a' }], 400],
      ['POST', '/config/admin/remote', {}, 500],
      ['POST', '/config/__proto__/polluted', 1, 500],
      ['POST', '/load', [], 400],
    ]
    for (const [method, path, body, status] of cases) {
      expect([method, path, (await site.api(method, path, body)).status]).toEqual([method, path, status])
    }
    expect((await site.api('GET', '/config/')).body).toBe(before)
    expect((await site.api('GET', BODY)).body).toBe('"\\u003cold\\u003e"\n')
  })

  it('applies changes that arrive together one after the other', async () => {
    await using site = await running(':PORT\nrespond a')
    const route = (id: number) => ({ '@id': id, handle: [{ handler: 'static_response', body: `route ${id}` }] })
    await Promise.all([1, 2, 3, 4].map((id) => site.api('PUT', `${SERVER}/routes/0`, route(id))))
    await Promise.all([1, 2, 4].map((id) => site.api('DELETE', `/id/${id}`)))
    expect((await call(site.port)).body).toBe('route 3')
  })

  it('lets one of two changes with the same Etag through', async () => {
    await using site = await running(':PORT\nrespond a')
    const ifMatch = { 'If-Match': (await site.api('GET', SERVER)).headers.etag }
    const answers = await Promise.all(['b', 'c'].map((body) => site.api('PATCH', BODY, body, ifMatch)))
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 412])
  })

  it('answers the request that moves the API', async () => {
    await using site = await running(':PORT')
    expect((await site.api('PATCH', '/config/admin/listen', `localhost:${site.other}`)).status).toBe(200)
    expect((await call(site.other, '/config/admin')).status).toBe(200)
    await expect(call(site.admin)).rejects.toThrow('ECONNREFUSED')
  })

  it('refuses a body past 16 MiB', async () => {
    await using site = await running(':PORT')
    const head = `Host: 127.0.0.1:${site.admin}\r\nConnection: close\r\nContent-Length: 16777217`
    expect(await rawRequest(site.admin, `POST /load HTTP/1.1\r\n${head}\r\n\r\n`)).toMatch(/^HTTP\/1.1 413 .*16777216/s)
  })
})

it('loads the same config again only when forced, and serves the routes of modules', async () => {
  let loads = 0
  const plugin = defineModule({
    id: 'admin.api.loads',
    schema: v.strictObject({}),
    provision(): AdminRoute[] {
      loads++
      return [{ prefix: '/loads', handle: () => Promise.reject(new HttpError(418, `${loads} loads`)) }]
    },
  })
  await using site = await running(':PORT', '', { registry: createRegistry([...registry.list(), plugin]) })
  const config = JSON.parse((await site.api('GET', '/config/')).body)
  await site.api('POST', '/load', config)
  await site.api('POST', '/load', config, { 'Cache-Control': 'must-revalidate' })
  expect(await site.api('GET', '/loads')).toMatchObject({ status: 418, body: '{"error":"2 loads"}\n' })
})

it('keeps web pages out', async () => {
  await using site = await running(':PORT')
  const status = async (headers: Record<string, string>) =>
    (await site.api('GET', '/config/', undefined, headers)).status
  expect(await status({ Host: `rebound.test:${site.admin}` })).toBe(403)
  expect(await status({ Origin: 'https://page.test' })).toBe(403)
  expect(await status({ 'Sec-Fetch-Mode': 'cors' })).toBe(403)
  expect(await status({ Origin: 'null' })).toBe(400)
  expect(await status({ Origin: `http://localhost:${site.admin}` })).toBe(200)
  await site.api('PATCH', '/config/admin', {
    listen: `127.0.0.1:${site.admin}`,
    enforce_origin: true,
    origins: ['https://panel.test'],
  })
  expect(await status({ Host: 'panel.test' })).toBe(403)
  expect(await status({ Host: 'panel.test', Origin: 'http://panel.test' })).toBe(403)
  expect(await status({ Host: 'panel.test', Origin: 'https://panel.test' })).toBe(200)
})

it('answers /stop and then stops', async () => {
  await using site = await running(':PORT')
  expect((await site.api('POST', '/stop')).status).toBe(200)
  await site.server.closed
  await expect(call(site.port)).rejects.toThrow('ECONNREFUSED')
})
