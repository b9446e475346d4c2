import { expect, it } from 'vitest'
import { SizedCache } from './cache.js'

it('drops the oldest entries once it is full, and keeps none that would crowd out the rest', () => {
  const cache = new SizedCache(10_000)
  for (let i = 0; i < 100; i++) cache.set(`key ${i}`, i, 1000)
  cache.set('huge', 1, 5000)
  expect(['key 0', 'key 91', 'key 99', 'huge'].map((key) => cache.get(key))).toEqual([
    undefined,
    undefined,
    99,
    undefined,
  ])
})
