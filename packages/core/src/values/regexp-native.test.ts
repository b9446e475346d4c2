import fc from 'fast-check'
import { RE2JS } from 're2js'
import { expect, it } from 'vitest'
import { translate } from './regexp-native.js'

const { pattern } = fc.letrec<{ pattern: string; term: string }>((tie) => ({
  pattern: fc
    .array(fc.array(tie('term'), { maxLength: 4 }), { minLength: 1, maxLength: 2 })
    .map((branches) => branches.map((terms) => terms.join('')).join('|')),
  term: fc
    .tuple(
      fc.oneof(
        { maxDepth: 2 },
        fc.constantFrom(
          ...String.raw`a b K s / . \. \w \W \d \s \S \n [a-c] [^a] [^k/] [\w-] []a] [\D] [a\-c] ^ $ \b }`.split(' '),
        ),
        fc.tuple(fc.constantFrom('(', '(?:', '(?P<n>'), tie('pattern')).map(([open, inner]) => `${open}${inner})`),
      ),
      fc.constantFrom('', '', '', '', '', '?', '?', '*', '+', '??', '*?', '+?', '{2}', '{0,2}', '{1,}', '{,1}'),
    )
    .map((parts) => parts.join('')),
}))

const texts = fc.array(
  fc.string({ unit: fc.constantFrom(...'aabAkKsS/.-1 \n\r\v]é😀\u212a\u017f\u2028'), maxLength: 8 }),
  {
    minLength: 8,
  },
)

it('finds what RE2 finds, with the same groups', () => {
  let compared = 0
  fc.assert(
    fc.property(fc.constantFrom('', '(?i)'), pattern, texts, (flags, body, samples) => {
      let reference: RE2JS
      try {
        reference = RE2JS.compile(flags + body)
      } catch {
        return
      }
      const native = translate(flags + body)
      for (const text of samples) {
        if (!native?.takes(text)) continue
        compared++
        const found = reference.matcher(text)
        const expected = found.find() && [
          found.start(),
          ...Array.from({ length: reference.groupCount() + 1 }, (_, i) => found.group(i) ?? ''),
        ]
        const match = native.single.exec(text)
        expect(match ? [match.index, ...Array.from(match, (group) => group ?? '')] : false).toEqual(expected)
      }
    }),
    { seed: 2, numRuns: 1000 },
  )
  expect(compared).toBeGreaterThan(1000)
})

it.each([
  [String.raw`^/users/(\d+)/posts/([^/]+)$`, 60_000, true],
  [String.raw`\.([a-f0-9]{6})\.(css|js)$`, 60_000, true],
  ['(?i)(bot|crawler).*', 60_000, true],
  ['^/(.*)/(.*)x$', 60, true],
  ['^/(.*)/(.*)x$', 1000, false],
  [String.raw`(\w+)@`, 100, true],
  [String.raw`(\w+)@`, 1000, false],
  ['a*a*a*a*b', 30, false],
  ['(a+)+$', 10, false],
  [`${'(a|a)'.repeat(30)}b`, 30, false],
  [`${'a?'.repeat(30)}${'a'.repeat(30)}`, 30, false],
])('%s on %i characters runs natively: %s', (source, length, native) => {
  expect(translate(source)?.takes('a'.repeat(length)) ?? false).toBe(native)
})
