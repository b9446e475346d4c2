import { defineConfig } from 'vitest/config'

export default defineConfig({
  // Node 20 has no `await using`, so tests are lowered to a syntax that it runs.
  oxc: { target: 'node20' },
  test: {
    include: ['{packages,apps,tools,examples,docs,bench,scripts}/**/*.test.ts'],
    // Built packages are loaded by Node itself, exactly as a user's program loads them.
    server: { deps: { external: [/\/dist\//] } },
    testTimeout: 30_000,
    hookTimeout: 30_000,
  },
})
