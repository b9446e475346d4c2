import { createReadStream, createWriteStream, existsSync } from 'node:fs'
import { readdir, rename, rm, stat, utimes } from 'node:fs/promises'
import path from 'node:path'
import type { Duplex } from 'node:stream'
import { pipeline } from 'node:stream/promises'

/** What becomes of a log file once it has rolled. */
export interface BackupPolicy {
  /** Writes the time that goes into a backup's name. */
  stamp(time: number): string
  compression?: { extension: string; create(): Duplex }
  mostFiles: number
  /** In milliseconds. */
  mostAge: number
}

const COMPRESSED = ['.gz', '.zst']
const literal = (text: string) => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')

/** A name that is still free, such as `access-2026-03-02T10-00-00.000-size.log`. */
export function backupName(file: string, stamp: string, reason: 'size' | 'time'): string {
  const { dir, name, ext } = path.parse(file)
  for (let count = 0; ; count++) {
    const backup = path.join(dir, `${name}-${stamp}${count > 0 ? `_${count}` : ''}-${reason}${ext}`)
    if (!['', ...COMPRESSED].some((ending) => existsSync(backup + ending))) return backup
  }
}

/** Matches this file's backups and no neighbour's. Older versions of Caddy put no reason in the name. */
function backupPattern(file: string, { stamp }: BackupPolicy): RegExp {
  const { name, ext } = path.parse(file)
  const shape = literal(stamp(0)).replace(/\d+|[A-Z][a-z]{2,}/g, (run) => (/\d/.test(run) ? '\\d+' : '[A-Z][a-z]+'))
  const older = String.raw`\d{4}-\d\d-\d\dT\d\d-\d\d-\d\d\.\d{3}`
  return new RegExp(`^${literal(name)}-(${older}|${shape}(_\\d+)?-(size|time))${literal(ext)}(\\.gz|\\.zst)?$`)
}

/** Deletes the backups that are too many or too old, and compresses the others. */
export async function tidyBackups(file: string, policy: BackupPolicy, now: number): Promise<void> {
  const folder = path.dirname(file)
  const pattern = backupPattern(file, policy)
  const names = (await readdir(folder)).filter((name) => pattern.test(name)).map((name) => path.join(folder, name))
  const backups = await Promise.all(names.map(async (name) => ({ name, info: await stat(name) })))
  backups.sort((a, b) => Math.floor(b.info.mtimeMs) - Math.floor(a.info.mtimeMs) || (a.name < b.name ? 1 : -1))
  for (const [index, { name, info }] of backups.entries()) {
    if (index >= policy.mostFiles || now - info.mtimeMs > policy.mostAge) await rm(name, { force: true })
    else if (policy.compression && !COMPRESSED.includes(path.extname(name))) {
      // Whenever the process dies, either the original or a whole copy exists.
      const partial = `${name}.partial`
      try {
        const copy = createWriteStream(partial, { mode: info.mode })
        await pipeline(createReadStream(name), policy.compression.create(), copy)
        await utimes(partial, info.atime, info.mtime)
        await rename(partial, name + policy.compression.extension)
        await rm(name)
      } finally {
        await rm(partial, { force: true })
      }
    }
  }
}
