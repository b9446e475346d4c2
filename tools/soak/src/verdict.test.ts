import { expect, it } from 'vitest'
import type { Sample } from './gauge.js'
import { judge, MIB, type Outcome } from './verdict.js'

const LEVEL: Sample = { live: 80 * MIB, rss: 250 * MIB, descriptors: 5100 }
const AT_REST: Sample = { ...LEVEL, descriptors: 25 }

const outcome = (at: (index: number) => Partial<Sample>, rest: Partial<Outcome> = {}): Outcome => ({
  samples: Array.from({ length: 60 }, (_, index) => ({ ...LEVEL, ...at(index) })),
  before: AT_REST,
  after: AT_REST,
  failures: new Map(),
  ...rest,
})

it.each<[string, (index: number) => Partial<Sample>]>([
  ['level figures', () => ({})],
  ['growth that ends with the warm-up', (index) => ({ live: Math.min(index, 20) * 4 * MIB })],
  ['a sawtooth', (index) => ({ rss: (200 + (index % 5) * 30) * MIB })],
  ['a spike at the end', (index) => (index > 56 ? { descriptors: 9000 } : {})],
])('passes %s', (_name, at) => {
  expect(judge(outcome(at))).toEqual([])
})

it.each([
  ['live', MIB / 4],
  ['rss', 2 * MIB],
  ['descriptors', 2],
] as const)('fails when %s gains %d with each sample', (key, step) => {
  const reasons = judge(outcome((index) => ({ [key]: LEVEL[key] + index * step })))
  expect(reasons).toEqual([expect.stringContaining(`${key} did not level off`)])
})

it.each<[string, Partial<Outcome>]>([
  ['34 descriptors stayed open', { after: { ...AT_REST, descriptors: 34 } }],
  ['file: status 502 (1×)', { failures: new Map([['file: status 502', 1]]) }],
  ['too few', { samples: [LEVEL, LEVEL, LEVEL] }],
])('fails with "%s"', (reason, rest) => {
  expect(judge(outcome(() => ({}), rest))).toEqual([expect.stringContaining(reason)])
})
