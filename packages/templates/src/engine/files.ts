// File access is synchronous: a stat of a local file costs less than a promise does.
import { readdirSync, readFileSync, type Stats, statSync } from 'node:fs'
import path from 'node:path'
import { cleanPath, messageOf } from '@caddis/core'
import { fromBytes, GoTime } from '@caddis/go-template'
import { SizedCache } from '../cache.js'
import { MAX_BODY, tooLarge } from '../limits.js'
import { Struct, type StructType } from './struct.js'

/** The file that `name` means inside `root`. No `..` climbs above the root. */
export function inRoot(root: string, name: string): string {
  const slashed = path.sep === '/' ? name : name.replaceAll(path.sep, '/')
  return path.resolve(root, `.${cleanPath(`/${slashed}`)}`)
}

export function statIfExists(file: string): Stats | undefined {
  try {
    return statSync(file, { throwIfNoEntry: false })
  } catch {
    return undefined
  }
}

/** Runs `work`, and keeps the server's own paths out of its error, which an error page may show. */
function naming<T>(name: string, work: () => T): T {
  try {
    return work()
  } catch (cause) {
    const reason = name.includes('\0') ? 'no such file' : messageOf(cause).replace(/^E[A-Z]+: |, \w+ '.*$/gs, '')
    throw new Error(`cannot read "${name}": ${reason}`, { cause })
  }
}

const texts = new SizedCache<{ stats: Stats; text: string }>(16 * 1024 * 1024)

// File systems stamp times coarsely, so a file that changed this recently could change again and keep its stamp.
const SETTLED_MS = 2000

const unchanged = (a: Stats, b: Stats) =>
  a.ctimeMs === b.ctimeMs && a.mtimeMs === b.mtimeMs && a.size === b.size && a.ino === b.ino

/** The present content of a file. `name` is what errors call it. */
export function readText(file: string, name: string): string {
  return naming(name, () => {
    const stats = statSync(file)
    const known = texts.get(file)
    if (known && unchanged(known.stats, stats)) return known.text
    if (!stats.isFile()) throw new Error('it is not a file')
    if (stats.size > MAX_BODY) throw tooLarge('it')
    const text = fromBytes(readFileSync(file))
    if (Date.now() - stats.ctimeMs > SETTLED_MS) texts.set(file, { stats, text }, text.length)
    return text
  })
}

export function listFolder(folder: string, name: string): string[] {
  return naming(name, () => readdirSync(folder)).sort()
}

interface Mode {
  permissions: number
  folder: boolean
}

const modeText = ({ permissions, folder }: Mode) =>
  (folder ? 'd' : '-') + [...'rwxrwxrwx'].map((letter, i) => (permissions & (0o400 >> i) ? letter : '-')).join('')

const FILE_MODE: StructType<Mode> = {
  name: 'fs.FileMode',
  members: {
    IsDir: ({ folder }) => folder,
    IsRegular: ({ folder }) => !folder,
    Perm: ({ permissions }) => new Struct(FILE_MODE, { permissions, folder: false }),
    String: modeText,
  },
  text: modeText,
  integer: ({ permissions, folder }) => BigInt(permissions + (folder ? 2 ** 31 : 0)),
}

const FILE_INFO: StructType<{ file: string; stats: Stats }> = {
  name: '*os.fileStat',
  members: {
    Name: ({ file }) => path.basename(file),
    Size: ({ stats }) => BigInt(stats.size),
    IsDir: ({ stats }) => stats.isDirectory(),
    ModTime: ({ stats }) => GoTime.fromMillis(stats.mtimeMs),
    Mode: ({ stats }) => new Struct(FILE_MODE, { permissions: stats.mode & 0o777, folder: stats.isDirectory() }),
  },
}

export function fileInfo(file: string, name: string): Struct<{ file: string; stats: Stats }> {
  return new Struct(FILE_INFO, { file, stats: naming(name, () => statSync(file)) })
}
