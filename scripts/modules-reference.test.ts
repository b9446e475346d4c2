import { run } from '@caddis/testing'
import { expect, it } from 'vitest'

it('docs/modules.md is current', async () => {
  const result = await run(process.execPath, ['modules-reference.mjs', '--check'], { cwd: import.meta.dirname })
  expect(result).toMatchObject({ code: 0, stderr: '' })
})
