import fc from 'fast-check'
import { expect, it } from 'vitest'
import { parseEnvFile } from './env-file.js'

it.each([
  ['A=b', 'b'],
  ['# note\r\n\r\nexport A=b c # note\r\n', 'b c'],
  ['A=', ''],
  ['A=b=c', 'b=c'],
  ['A="b # c" # note', 'b # c'],
  ["A='b'", 'b'],
  ['A="b\r\n c"', 'b\n c'],
  ['A="b\\"c\\n"', 'b\\"c\\n'],
])('%j sets A to %j', (source, value) => expect([...parseEnvFile(source, '.env')]).toEqual([['A', value]]))

it.each(['A', 'A = b', 'A= b', '=b', 'A="b'])('refuses %j at its line', (line) => {
  expect(() => parseEnvFile(`B=1\n${line}`, '.env')).toThrow(/^\.env:2:1: /)
})

it('gives back any quoted value that has no quote', () => {
  const value = fc.string().filter((text) => !text.includes('"'))
  fc.assert(
    fc.property(value, (text) => parseEnvFile(`A="${text}"`, '.env').get('A') === text),
    { seed: 1 },
  )
})
