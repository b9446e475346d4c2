import { setImmediate as turn } from 'node:timers/promises'
import { expect, it } from 'vitest'
import { afterReads, makeWayForConnections } from './batch.js'

it('runs tasks in order, in the same turn', async () => {
  const ran: number[] = []
  for (const i of [1, 2, 3]) afterReads(() => ran.push(i))
  expect(ran).toEqual([])
  await turn()
  expect(ran).toEqual([1, 2, 3])
})

it('makes way for a burst of connections, but not for an endless flood', async () => {
  let ran = false
  let turns = 0
  afterReads(() => (ran = true))
  for (; !ran && turns < 1000; turns++) {
    makeWayForConnections()
    await turn()
  }
  expect(turns).toBe(65)
})
