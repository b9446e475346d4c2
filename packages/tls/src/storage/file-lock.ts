import { type FileHandle, mkdir, open, rm, stat } from 'node:fs/promises'
import path from 'node:path'
import { sleep } from '../timing.js'

const TOUCH_MS = 2500
/** Caddy touches its locks every five seconds, and also gives up on one after ten. */
const STALE_MS = 10_000
const POLL_MS = 100

async function create(file: string): Promise<FileHandle | undefined> {
  try {
    return await open(file, 'wx', 0o600)
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error
    return undefined
  }
}

async function isStale(file: string): Promise<boolean> {
  const info = await stat(file).catch(() => undefined)
  return info !== undefined && Math.abs(Date.now() - info.mtimeMs) > STALE_MS
}

/** Only one waiter at a time may remove a dead lock. Else a slow one would remove the lock that a quick one just took. */
async function breakLock(file: string): Promise<void> {
  const guardFile = `${file}.break`
  if (await isStale(guardFile)) await rm(guardFile, { force: true })
  const guard = await create(guardFile)
  if (!guard) return
  try {
    if (await isStale(file)) await rm(file, { force: true })
  } finally {
    await guard.close()
    await rm(guardFile, { force: true })
  }
}

/** Takes a lock file, which its holder keeps fresh. When the holder dies it goes stale, and the next one takes it. */
export async function lockFile(file: string, signal?: AbortSignal): Promise<() => Promise<void>> {
  signal?.throwIfAborted()
  await mkdir(path.dirname(file), { recursive: true, mode: 0o700 })
  let taken = await create(file)
  while (!taken) {
    if (await isStale(file)) await breakLock(file)
    await sleep(POLL_MS, signal)
    taken = await create(file)
  }
  const handle = taken
  const created = new Date()
  const touch = () => handle.write(JSON.stringify({ created, updated: new Date() }), 0).catch(() => {})
  await touch()
  const timer = setInterval(touch, TOUCH_MS).unref()
  let released = false
  return async () => {
    if (released) return
    released = true
    clearInterval(timer)
    const [mine, current] = await Promise.all([handle.stat(), stat(file).catch(() => undefined)])
    await handle.close()
    if (mine.ino === current?.ino) await rm(file, { force: true })
  }
}
