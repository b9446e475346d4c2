import { closeSync, constants, fstatSync, openSync, readSync, type Stats } from 'node:fs'

/** Files are read and kept in pieces of this size. A file of one piece is small. */
export const CHUNK = 256 * 1024

const MIB = 1024 * 1024
const LARGEST_KEPT = 16 * MIB
const ENTRY_COST = 1024

/** Timestamps tick as slowly as every two seconds, so a file younger than that can change and keep its stat. */
const SETTLES_AFTER_MS = 2000

/** One version of a file, with its headers prepared. */
export interface StaticFile {
  readonly path: string
  readonly stats: Stats
  readonly length: string
  /** These three are absent when the file's time says nothing, as in a Nix store. */
  readonly etag?: string
  readonly lastModified?: string
  readonly modifiedSeconds?: number
  /** All of a small file. */
  readonly content?: Buffer
  /** The pieces of a larger file that have been read, for as long as it is in the cache. */
  chunks?: (Buffer | undefined)[]
}

/** Files by path. Past its capacity in bytes, the oldest go. */
class Shelf {
  readonly files = new Map<string, StaticFile>()
  #free: number

  constructor(capacity: number) {
    this.#free = capacity
  }

  add(file: StaticFile): void {
    this.remove(file.path)
    this.files.set(file.path, file)
    this.#free -= costOf(file)
    for (const oldest of this.files.keys()) {
      if (this.#free >= 0) break
      this.remove(oldest)
    }
  }

  remove(path: string): void {
    const file = this.files.get(path)
    if (!file) return
    this.files.delete(path)
    this.#free += costOf(file)
    file.chunks = undefined
  }
}

const costOf = ({ path, stats }: StaticFile) => stats.size + path.length + ENTRY_COST

// Apart, so that a few downloads do not push out a whole site's pages.
const small = new Shelf(32 * MIB)
const large = new Shelf(32 * MIB)

export function isSameVersion(a: Stats, b: Stats): boolean {
  return a.ctimeMs === b.ctimeMs && a.mtimeMs === b.mtimeMs && a.size === b.size && a.ino === b.ino && a.dev === b.dev
}

/** Opens a file without waiting, should it have become a named pipe since its stat. */
export function openFile(path: string): number {
  return openSync(path, constants.O_RDONLY | constants.O_NONBLOCK)
}

/** The file at `path`, whose `stats` were just taken: from the cache if they are unchanged, or else from the disk. */
export function loadFile(path: string, stats: Stats): StaticFile {
  const cached = (stats.size <= CHUNK ? small : large).files.get(path)
  if (cached && isSameVersion(cached.stats, stats)) return cached
  small.remove(path)
  large.remove(path)
  const now = Date.now()
  const file = readFile(path)
  const { size, ctimeMs } = file.stats
  if (now - ctimeMs > SETTLES_AFTER_MS && size <= LARGEST_KEPT) {
    if (!file.content) file.chunks = []
    ;(file.content ? small : large).add(file)
  }
  return file
}

// Like nginx, this reads on the event loop: four trips to the thread pool cost more than reading a small file does.
function readFile(path: string): StaticFile {
  const fd = openFile(path)
  try {
    const stats = fstatSync(fd)
    const { mtimeNs } = fstatSync(fd, { bigint: true })
    const content = stats.size <= CHUNK ? readWhole(fd, stats.size) : undefined
    const size = content?.length ?? stats.size
    // A copy, since a path cut from a request would keep all of the request's text alive.
    const file = { path: Buffer.from(path).toString(), stats, length: String(size), content }
    const modifiedSeconds = Number(mtimeNs / 1_000_000_000n)
    if (modifiedSeconds === 0 || modifiedSeconds === 1) return file
    const etag = `"${mtimeNs.toString(36)}${size.toString(36)}"`
    return { ...file, etag, modifiedSeconds, lastModified: new Date(modifiedSeconds * 1000).toUTCString() }
  } finally {
    closeSync(fd)
  }
}

function readWhole(fd: number, size: number): Buffer {
  const content = Buffer.allocUnsafeSlow(size)
  for (let filled = 0; filled < size; ) {
    const count = readSync(fd, content, filled, size - filled, filled)
    if (count === 0) return content.subarray(0, filled)
    filled += count
  }
  return content
}
