import fc from 'fast-check'
import { expect, it } from 'vitest'
import { compileWildcard } from './wildcard.js'

const AS_REGEXP = { '*': '[^/]*', '?': '[^/]', a: 'a', '/': '/', '😀': '😀', '[a-b]': '[a-b]', '\\*': '\\*' }

it('agrees with the equivalent regular expression', () => {
  const pieces = fc.array(fc.constantFrom(...Object.entries(AS_REGEXP)), { maxLength: 5 })
  const text = fc.string({ unit: fc.constantFrom(...'aab/*😀'), maxLength: 6 })
  fc.assert(
    fc.property(pieces, text, (parts, path) => {
      const regexp = new RegExp(`^${parts.map(([, source]) => source).join('')}$`, 'u')
      expect(compileWildcard(parts.map(([piece]) => piece).join(''))(path)).toBe(regexp.test(path))
    }),
    { seed: 1, numRuns: 3000 },
  )
})
