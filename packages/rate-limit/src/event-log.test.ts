import fc from 'fast-check'
import { expect, it } from 'vitest'
import { EventLog } from './event-log.js'

it('admits what a full record of events would', () => {
  const steps = fc.array(fc.tuple(fc.constantFrom('a', 'a', 'a', 'b'), fc.constantFrom(0, 0, 1, 1, 1, 2, 3, 40)), {
    maxLength: 400,
    size: 'max',
  })
  fc.assert(
    fc.property(
      fc.integer({ min: 1, max: 40 }),
      fc.integer({ min: 1, max: 200 }),
      steps,
      (events, window, requests) => {
        const log = new EventLog()
        log.keep = { events, window }
        const record: [string, number][] = []
        let now = 0
        for (const [key, delay] of requests) {
          now += delay
          const recent = record.filter(([other, time]) => other === key && time > now - window)
          const expected = recent.length < events ? 0 : (recent[0]?.[1] ?? 0) + window - now
          expect(log.wait(key, log.keep, now)).toBe(expected)
          if (expected > 0) continue
          log.add(key, now)
          record.push([key, now])
        }
      },
    ),
    { seed: 1, numRuns: 150 },
  )
})

it('forgets the keys used longest ago beyond a million, but not one that keeps trying', () => {
  const log = new EventLog()
  log.keep = { events: 1, window: 1000 }
  for (const key of ['idle', 'busy']) log.add(key, 0)
  for (let i = 0; i < 1_000_000; i++) {
    log.add(String(i), 0)
    if (i % 400_000 === 0) log.wait('busy', log.keep, 0)
  }
  expect(['idle', 'busy', '500000'].map((key) => log.wait(key, log.keep, 0))).toEqual([0, 1000, 1000])
})
