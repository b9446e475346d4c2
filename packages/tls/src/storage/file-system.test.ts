import { utimesSync } from 'node:fs'
import { setTimeout as sleep } from 'node:timers/promises'
import { Runtime } from '@caddis/core/host'
import { tempFolder } from '@caddis/testing'
import '@caddis/tls'
import { expect, it, vi } from 'vitest'

const storageAt = (root?: string) => new Runtime({ storage: { module: 'file_system', root } }).context.storage()

it('stores, lists and deletes', async () => {
  using folder = tempFolder({ 'a/.1-left-by-a-kill.partial': '' })
  const storage = await storageAt(folder.path)
  await storage.store('a/b/c', 'one')
  expect(String(await storage.load('a/b/c'))).toBe('one')
  expect([await storage.list('a'), await storage.list('a', true)]).toEqual([['a/b'], ['a/b', 'a/b/c']])
  expect(await storage.stat('a/b/c')).toMatchObject({ size: 3, isTerminal: true })
  await storage.delete('a')
  expect([await storage.load('a/b/c'), await storage.stat('a'), await storage.list('a')]).toEqual([
    undefined,
    undefined,
    [],
  ])
  await expect(storage.load('a/../../x')).rejects.toThrow('leads out of the storage')
})

it('keeps its data beside that of Caddy by default', async () => {
  using folder = tempFolder({ 'caddis/key': 'value' })
  vi.stubEnv('XDG_DATA_HOME', folder.path)
  const storage = await storageAt().finally(vi.unstubAllEnvs)
  expect(String(await storage.load('key'))).toBe('value')
})

it('shows a reader one whole value or the other', async () => {
  using folder = tempFolder({ key: 'a'.repeat(500_000) })
  const storage = await storageAt(folder.path)
  let writing = true
  const writes = Promise.all([...'bcdef'].map((letter) => storage.store('key', letter.repeat(500_000))))
  void writes.then(() => (writing = false))
  while (writing) {
    const value = String(await storage.load('key'))
    expect(value === value[0]?.repeat(500_000)).toBe(true)
  }
})

it('gives the lock of a dead server to one waiter at a time', async () => {
  using folder = tempFolder()
  const past = new Date(Date.now() - 11_000)
  utimesSync(folder.write('locks/job.lock', ''), past, past)
  const storage = await storageAt(folder.path)
  const holders: number[] = []
  let inside = 0
  const work = async () => {
    const release = await storage.lock('job')
    holders.push(++inside)
    await sleep(10)
    inside--
    await release()
  }
  await Promise.all([work(), work(), work(), work()])
  expect(holders).toEqual([1, 1, 1, 1])
})

it('stops waiting for a lock when told to', async () => {
  using folder = tempFolder()
  const storage = await storageAt(folder.path)
  const release = await storage.lock('job')
  await expect(storage.lock('job', AbortSignal.timeout(20))).rejects.toThrow(/aborted/)
  await release()
})
