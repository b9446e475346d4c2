import '@caddis/respond'
import '@caddis/templates'
import { ask } from '@caddis/testing'
import { expect, it } from 'vitest'

const MIB = 1024 * 1024

it.each([
  ['templates', 'text/html'],
  ['markdown', 'text/markdown'],
])('%s answers 500 to a body past 32 MiB, and logs the limit', async (handler, type) => {
  const logged: string[] = []
  const logger = { error: (...entry: unknown[]) => logged.push(JSON.stringify(entry)) }
  const twice = {
    handler: 'static_response',
    headers: { 'Content-Type': [type] },
    body: '{http.request.body}'.repeat(2),
  }
  const routes = [{ handle: [{ handler }, twice] }]
  const { status } = await ask({ routes }, '/a.md', { method: 'POST', body: 'a'.repeat(16 * MIB + 1), logger })
  expect([status, logged]).toEqual([500, [expect.stringContaining('size limit of 32 MiB')]])
})

it('answers 413 to a request body past 32 MiB that a placeholder would hold', async () => {
  const { status } = await ask('respond {http.request.body}', '/', { method: 'POST', body: 'a'.repeat(32 * MIB + 1) })
  expect(status).toBe(413)
})
