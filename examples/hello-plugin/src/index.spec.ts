import assert from 'node:assert/strict'
import { test } from 'node:test'
import { createSite } from 'caddis'
import './index.js'

test('hello greets by name', async (t) => {
  const site = await createSite({ directives: 'hello {query.name}' })
  t.after(() => site.close())
  const response = await site.fetch(new Request('http://localhost/?name=Ada'))
  assert.equal(await response.text(), 'Hello, Ada')
})
