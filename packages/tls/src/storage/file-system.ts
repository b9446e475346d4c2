import { mkdir, open, readdir, readFile, rename, rm, stat } from 'node:fs/promises'
import os from 'node:os'
import path from 'node:path'
import { defineModule, type Storage } from '@caddis/core'
import * as v from 'valibot'
import { optional } from '../schema.js'
import { lockFile } from './file-lock.js'
import { safe } from './keys.js'

const PARTIAL = '.partial'

/** `caddis`, in the folder where Caddy keeps `caddy`. */
function dataFolder(): string {
  const { XDG_DATA_HOME, AppData } = process.env
  if (XDG_DATA_HOME) return path.join(XDG_DATA_HOME, 'caddis')
  if (process.platform === 'win32' && AppData) return path.join(AppData, 'Caddis')
  if (process.platform === 'darwin') return path.join(os.homedir(), 'Library', 'Application Support', 'Caddis')
  return path.join(os.homedir(), '.local', 'share', 'caddis')
}

function unlessMissing(error: NodeJS.ErrnoException): undefined {
  if (error.code !== 'ENOENT' && error.code !== 'ENOTDIR') throw error
}

async function writeAtomically(file: string, value: Uint8Array | string): Promise<void> {
  await mkdir(path.dirname(file), { recursive: true, mode: 0o700 })
  const partial = path.join(path.dirname(file), `.${process.pid}-${Math.random().toString(36).slice(2)}${PARTIAL}`)
  try {
    const handle = await open(partial, 'wx', 0o600)
    try {
      await handle.writeFile(value)
      await handle.sync()
    } finally {
      await handle.close()
    }
    await rename(partial, file)
  } catch (error) {
    await rm(partial, { force: true })
    throw error
  }
}

function folderStorage(root: string): Storage {
  function fileOf(key: string): string {
    if (key.split(/[/\\]/).includes('..')) throw new Error(`the storage key "${key}" leads out of the storage`)
    return path.join(root, key)
  }
  return {
    load: async (key) => readFile(fileOf(key)).catch(unlessMissing),
    store: async (key, value) => writeAtomically(fileOf(key), value),
    delete: async (key) => rm(fileOf(key), { recursive: true, force: true }),
    async list(prefix, recursive = false) {
      const names = (await readdir(fileOf(prefix), { recursive }).catch(unlessMissing)) ?? []
      const whole = names.filter((name) => !name.endsWith(PARTIAL))
      return whole.map((name) => path.posix.join(prefix, ...name.split(path.sep))).sort()
    },
    async stat(key) {
      const info = await stat(fileOf(key)).catch(unlessMissing)
      return info && { modified: info.mtimeMs, size: info.size, isTerminal: !info.isDirectory() }
    },
    lock: (name, signal) => lockFile(path.join(root, 'locks', `${safe(name)}.lock`), signal),
  }
}

export const fileSystemStorage = defineModule({
  id: 'caddy.storage.file_system',
  description: "Keeps certificates and keys in a folder, in Caddy's layout.",
  schema: v.strictObject({ root: optional(v.string(), 'The folder. The default is the data folder of Caddis.') }),
  fromCaddyfile(line) {
    let [root] = line.arity(0, 1)
    line.readBlock({
      root(sub) {
        if (root) throw sub.error(`the root is already set to ${root}`)
        root = sub.one()
      },
    })
    if (!root)
      throw line.error('file_system needs a folder', { hint: 'For the default, leave the storage option out.' })
    return { root }
  },
  provision: ({ root }, context) => folderStorage(root ? context.resolve(context.expand(root)) : dataFolder()),
})
