import type { BigIntStats } from 'node:fs'
import { lstat, opendir, readlink, stat } from 'node:fs/promises'
import { escapePath } from '@caddis/core'
import type { IsHidden } from '../hide.js'

/** An entry of a folder. */
export interface Item {
  /** A folder's name ends in a slash. */
  name: string
  url: string
  /** That of the target, for a symbolic link. */
  size: number
  modifiedNs: bigint
  /** Go's `fs.FileMode`. */
  mode: number
  isDir: boolean
  isSymlink: boolean
  symlinkPath?: string
}

/** A folder as it is shown. The counts are of the whole folder, and `items` is the page that was asked for. */
export interface Listing {
  /** The folder's decoded path in the site, without a trailing slash. */
  path: string
  items: Item[]
  folders: number
  files: number
  totalSize: number
  /** Whether `file_limit` cut it short. */
  truncated: boolean
  sort: string
  order: string
  layout: string
  offset: number
  limit: number
}

/** So that one large folder does not fill the thread pool's queue. */
const STATS_AT_ONCE = 64

/** The visible entries among a folder's first `limit`, and when the folder or any of those last changed. */
export async function readFolder(
  folder: string,
  options: { limit: number; revealSymlinks: boolean; isHidden: IsHidden },
): Promise<{ items: Item[]; truncated: boolean; modifiedSeconds: number }> {
  const names: string[] = []
  let truncated = false
  for await (const { name } of await opendir(`${folder}/`, { bufferSize: 256 })) {
    truncated = names.length === options.limit
    if (truncated) break
    names.push(name)
  }
  const visible = names.filter((name) => !options.isHidden(`${folder}/${name}`))
  const items: Item[] = []
  for (let i = 0; i < visible.length; i += STATS_AT_ONCE) {
    const batch = visible.slice(i, i + STATS_AT_ONCE).map((name) => readItem(folder, name, options.revealSymlinks))
    for (const item of await Promise.all(batch)) if (item) items.push(item)
  }
  const { mtimeNs } = await stat(`${folder}/`, { bigint: true })
  const seconds = (nanoseconds: bigint) => Number(nanoseconds / 1_000_000_000n)
  const modifiedSeconds = items.reduce((latest, item) => Math.max(latest, seconds(item.modifiedNs)), seconds(mtimeNs))
  return { items, truncated, modifiedSeconds }
}

const absent = () => undefined

async function readItem(folder: string, bareName: string, revealSymlinks: boolean): Promise<Item | undefined> {
  const path = `${folder}/${bareName}`
  const own = await lstat(path, { bigint: true }).catch(absent)
  if (!own) return undefined
  const isSymlink = own.isSymbolicLink()
  const target = (isSymlink && (await stat(path, { bigint: true }).catch(absent))) || own
  const name = target.isDirectory() ? `${bareName}/` : bareName
  return {
    name,
    url: `./${escapePath(`/${name}`).slice(1)}`,
    size: Number(target.size),
    modifiedNs: own.mtimeNs,
    mode: goFileMode(own),
    isDir: target.isDirectory(),
    isSymlink,
    symlinkPath: isSymlink && revealSymlinks ? await readlink(path).catch(absent) : undefined,
  }
}

function goFileMode(stats: BigIntStats): number {
  const mode = Number(stats.mode)
  const bits: [bit: number, set: boolean | number][] = [
    [31, stats.isDirectory()],
    [27, stats.isSymbolicLink()],
    [26, stats.isBlockDevice() || stats.isCharacterDevice()],
    [25, stats.isFIFO()],
    [24, stats.isSocket()],
    [23, mode & 0o4000],
    [22, mode & 0o2000],
    [21, stats.isCharacterDevice()],
    [20, mode & 0o1000],
  ]
  return bits.reduce((sum, [bit, set]) => (set ? sum + 2 ** bit : sum), mode & 0o777)
}

type Compare = (a: Item, b: Item) => number

const ascending = <T>(a: T, b: T) => (a < b ? -1 : a > b ? 1 : 0)
const byName: Compare = (a, b) => ascending(a.name.toLowerCase(), b.name.toLowerCase())
const foldersFirst: Compare = (a, b) => Number(b.isDir) - Number(a.isDir)

const COMPARISONS = new Map<string, Compare>([
  ['name', byName],
  ['namedirfirst', (a, b) => foldersFirst(a, b) || byName(a, b)],
  ['size', (a, b) => foldersFirst(a, b) || (a.isDir ? byName(a, b) : a.size - b.size)],
  ['time', (a, b) => ascending(a.modifiedNs, b.modifiedNs)],
])

/** Sorts in place. An unknown key leaves the order of the disk. */
export function sortItems(items: Item[], key: string, order: string): void {
  const compare = COMPARISONS.get(key)
  if (compare) items.sort((a, b) => (order === 'desc' ? compare(b, a) : compare(a, b)) || byName(a, b))
}

/** Each folder from the top of the site down to this one, with a relative link. */
export function breadcrumbs(path: string): { text: string; link: string }[] {
  const names = path.split('/')
  return names.map((name, i) => ({ text: name || '/', link: '../'.repeat(names.length - 1 - i) }))
}
