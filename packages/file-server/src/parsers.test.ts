import fc from 'fast-check'
import { expect, it } from 'vitest'
import { compileGlob, escapeGlob } from './glob.js'
import { parseRanges } from './ranges.js'
import { confine } from './root.js'

const RUNS = { seed: 7, numRuns: 500 }
const textOf = (...parts: string[]) => fc.array(fc.constantFrom(...parts)).map((each) => each.join(''))

it.each([
  ['*.bak', '.x.bak', true],
  ['a?c', 'aéc', true],
  ['[a-c]*', 'dog', false],
  ['[^a-c]*', 'dog', true],
  ['\\*', 'a', false],
  ['{a,b}*', 'a', false],
  ['!a*', 'b', false],
  ['(a|b)*', '(a|b).txt', true],
  ['*a*a*a*a*a*a*a*a*a*a*b', 'a'.repeat(250), false],
])('the glob %s on %s is %s', (pattern, name, expected) => {
  expect(compileGlob(pattern)(name)).toBe(expected)
})

it('escaped text matches only itself', () => {
  const text = textOf('a', '*', '?', '[', ']', '\\', '^', '-', '\n')
  const matchesItself = (a: string, b: string) => {
    const matches = compileGlob(`${escapeGlob(a)}?`)
    return matches(`${a}!`) && matches(`${b}!`) === (a === b)
  }
  fc.assert(fc.property(text, text, matchesItself), RUNS)
})

it('no path is confined to one that climbs', () => {
  const isBelow = (path: string) => /^(\/(?!\.\.?(\/|$))[^/]+)*$/.test(confine(path))
  fc.assert(fc.property(textOf('/', '..', '.', 'a', '//'), isBelow), RUNS)
})

it('ranges lie in the file and add up to no more than it', () => {
  const fits = (list: string, size: number) => {
    const ranges = parseRanges(`bytes=${list}`, size)
    if (typeof ranges === 'string') return true
    const total = ranges.reduce((sum, { start, end }) => sum + end - start, 0)
    return total <= size && ranges.every(({ start, end }) => start >= 0 && start <= end && end <= size)
  }
  fc.assert(fc.property(textOf('0-', '-3', '2-5', '9', ',', ',', ' ', '-'), fc.nat(30), fits), RUNS)
})
