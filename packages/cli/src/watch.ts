import { stat } from 'node:fs/promises'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { type Adapted, messageOf } from '@caddis/core'
import type { Supervisor } from '@caddis/server/host'

const POLL_MS = 500

/** The folders count too: a new file may match an import's pattern. */
async function stampOf(files: readonly string[]): Promise<string> {
  const paths = new Set(files.flatMap((file) => [file, path.dirname(file)]))
  const stats = await Promise.all([...paths].map((each) => stat(each).catch(() => undefined)))
  return stats.map((found) => `${found?.ino} ${found?.size} ${found?.ctimeMs}`).join()
}

/**
 * Loads the config again whenever it or one of its imports changes. It polls, since change events get lost with
 * editors that replace a file, with symlinks that are swapped, and on folders that a container mounts.
 */
export async function watchConfig(server: Supervisor, first: Adapted, read: () => Promise<Adapted>): Promise<never> {
  let { files } = first
  let json = JSON.stringify(first.config)
  let stamp = ''
  let unreadable: string | undefined
  for (;;) {
    await sleep(POLL_MS, undefined, { ref: false })
    const now = await stampOf(files)
    // The file at fault may be a new import, which is not among those watched yet.
    if (now === stamp && unreadable === undefined) continue
    stamp = now
    const logger = server.logger.named('watcher')
    const report = (error: unknown) =>
      logger.error('the changed config does not load, so the old one keeps serving', { error: messageOf(error) })
    try {
      const adapted = await read()
      unreadable = undefined
      files = adapted.files
      if (JSON.stringify(adapted.config) === json) continue
      json = JSON.stringify(adapted.config)
      logger.info('the config changed; reloading', { config_file: files[0] })
      await server.change(() => ({ ...adapted, file: files[0] })).catch(report)
    } catch (error) {
      if (messageOf(error) !== unreadable) report(error)
      unreadable = messageOf(error)
    }
  }
}
