import type { Context } from '@caddis/core'
import { nodeCrypto } from '../lazy.js'
import { DAY } from '../timing.js'
import { locked } from './locked.js'

const GRACE_MS = 14 * DAY
const RECORD = 'last_clean.json'

function parsed<T>(read: () => T): T | undefined {
  try {
    return read()
  } catch {
    return undefined
  }
}

/** Removes certificates that expired over two weeks ago, unless a server did so within the interval. */
export async function cleanStorage(context: Context, intervalMs: number, signal: AbortSignal): Promise<void> {
  const storage = await context.storage()
  await locked(storage, 'storage_clean', signal, async () => {
    const record = String(await storage.load(RECORD))
    if (context.now() - Date.parse(parsed(() => JSON.parse(record).tls.timestamp)) < intervalMs) return
    for (const key of await storage.list('certificates', true)) {
      signal.throwIfAborted()
      const pem = /^certificates\/[^/]+\/[^/]+\/[^/]+\.crt$/.test(key) && (await storage.load(key))
      const expiry = pem && parsed(() => Date.parse(new (nodeCrypto().X509Certificate)(pem).validTo))
      if (!expiry || context.now() - expiry < GRACE_MS) continue
      await storage.delete(key.slice(0, key.lastIndexOf('/')))
      context.logger.info('removed an expired certificate from storage', { key })
    }
    await storage.store(RECORD, JSON.stringify({ tls: { timestamp: new Date(context.now()) } }))
  })
}
