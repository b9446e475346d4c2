import '@caddis/handle'
import '@caddis/respond'
import '@caddis/vars'
import { ask } from '@caddis/testing'
import { expect, it } from 'vitest'

const SITE = `
  &(shared) {
    respond "shared {path}"
  }
  handle {
    respond fallback
  }
  handle /a/* {
    handle /a/b/* {
      respond nested
    }
  }
  handle_path /api/* {
    respond "api {uri}"
  }
  handle /written {
    route {
      respond first
      redir * /second
    }
  }
  handle /named {
    invoke shared
  }
  handle /fail/* {
    vars kept yes
    rewrite /elsewhere
    error oops {orig_file}
  }
  handle_errors 404 410 {
    respond "gone {path} {vars.kept}"
  }
  handle_errors {
    respond "other {err.status_code}"
  }
  handle_errors 5xx {
    respond "broken: {err.message}"
  }`

it.each([
  ['/', 200, 'fallback'],
  ['/a/b/c', 200, 'nested'],
  ['/a/x', 200, ''],
  ['/api/items?x=1', 200, 'api /items?x=1'],
  ['/written', 200, 'first'],
  ['/named', 200, 'shared /named'],
  ['/fail/410', 410, 'gone /fail/410 yes'],
  ['/fail/503', 503, 'broken: oops'],
  ['/fail/403', 403, 'other 403'],
])('%s gives %i %j', async (path, status, text) => {
  expect(await ask(SITE, path)).toMatchObject({ status, text })
})

it("lets a subroute's own error routes answer", async () => {
  const errors = { routes: [{ handle: [{ handler: 'static_response', body: 'caught {http.error.status_code}' }] }] }
  const routes = [{ handle: [{ handler: 'subroute', routes: [{ handle: [{ handler: 'error' }] }], errors }] }]
  expect(await ask({ routes })).toMatchObject({ status: 500, text: 'caught 500' })
})

it('gives a failed expression no status for handle_errors to match', async () => {
  const directives = '@big `int({query.n}) > 3`\nrespond @big big\nhandle_errors 5xx {\nrespond dressed\n}'
  expect(await ask(directives, '/?n=many')).toMatchObject({ status: 500, text: '' })
})

it('stops a named route that invokes itself', async () => {
  const answer = await ask('&(a) {\ninvoke a\n}\ninvoke a\nhandle_errors {\nrespond {err.message}\n}')
  expect(answer).toMatchObject({ status: 500, text: 'the named route "a" invokes itself without end' })
})

it.each([
  ['handle /a /b {\n}', 'It takes one matcher'],
  ['handle_path * {\n}', 'needs a path'],
  ['handle_errors 40x {\n}', 'is not a status'],
  ['handle {\nhandle_errors {\n}\n}', 'cannot stand inside another block'],
  ['invoke absent', 'there is no named route "absent"'],
])('refuses %j', async (directives, message) => {
  await expect(ask(directives)).rejects.toThrow(message)
})
