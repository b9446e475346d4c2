import { run, tempFolder } from '@caddis/testing'
import { expect, it } from 'vitest'

it.each([
  ['', 0, ''],
  ["import '@caddis/high'\n", 1, 'from a higher layer'],
  ["import '@caddis/high'\n", 1, 'a cycle among high, low'],
  ["const late = import('left-pad')\n", 1, 'not declared'],
  ["export * from '../../high/src/index.js'\n", 1, 'outside its package'],
])('a low package with %j exits %i', async (source, code, message) => {
  using folder = tempFolder({
    'docs/architecture.md': '| Layer | Packages |\n| - | - |\n| High | `high` |\n| Low | `low` |\n',
    'packages/high/package.json': '{ "dependencies": { "@caddis/low": "*" } }',
    'packages/high/src/index.ts': "import {\n  a,\n} from '@caddis/low'\n",
    'packages/low/package.json': '{ "dependencies": { "@caddis/high": "*" } }',
    'packages/low/src/index.ts': source,
  })
  const result = await run(process.execPath, ['scripts/check-layers.mjs', folder.path])
  expect(result).toMatchObject({ code, stderr: expect.stringContaining(message) })
})
