import { setTimeout as sleep } from 'node:timers/promises'
import type { Connection } from './connection.js'

/** A holder that dies frees its lock after this long. A living one renews it. */
const LEASE = 15_000

const ifHeld = (command: string) => `if redis.call('get', KEYS[1]) == ARGV[1] then redis.call(${command}) end`
const RENEW = ifHeld(`'pexpire', KEYS[1], ${LEASE}`)
const RELEASE = ifHeld(`'del', KEYS[1]`)

/** Waits for the lock at a key, and gives the function that releases it. It rejects while Redis is down. */
export async function lock(connection: Connection, key: string, signal?: AbortSignal): Promise<() => Promise<void>> {
  const token = crypto.randomUUID()
  signal?.throwIfAborted()
  while (!(await connection.run((client) => client.set(key, token, 'PX', LEASE, 'NX')))) {
    await sleep(100 + Math.random() * 100, undefined, { signal })
  }
  // The connection logs an outage, and a lock that is not released runs out.
  const attempt = (script: string) => connection.run((client) => client.eval(script, 1, key, token)).catch(() => {})
  const renewal = setInterval(() => attempt(RENEW), LEASE / 5).unref()
  return async () => {
    clearInterval(renewal)
    await attempt(RELEASE)
  }
}
