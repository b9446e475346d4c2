import { statSync, truncateSync } from 'node:fs'
import { tempFolder } from '@caddis/testing'
import { expect, it, onTestFinished, vi } from 'vitest'
import { CHUNK, loadFile } from './file-cache.js'

it.each([
  ['small', CHUNK, 128],
  ['large', 8 * 1024 * 1024, 4],
])('drops the oldest %s file once 32 MiB are cached', (_kind, size, count) => {
  // A file is only cached once it has been unchanged for a while.
  const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 3_600_000)
  onTestFinished(() => clock.mockRestore())
  using folder = tempFolder()
  const load = (path: string) => loadFile(path, statSync(path))
  const loaded = Array.from({ length: count }, (_, index) => {
    const path = folder.write(String(index), '')
    truncateSync(path, size)
    return load(path)
  })
  const stillCached = loaded.reverse().map((file) => load(file.path) === file)
  expect(stillCached).toEqual([...Array(count - 1).fill(true), false])
})
