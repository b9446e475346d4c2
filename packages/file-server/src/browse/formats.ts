import type { Item } from './listing.js'

const UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB', 'EiB']
const TAB = 8

/** Such as `4.0 KiB` or `12 MiB`. */
export function humanSize(bytes: number): string {
  if (bytes < 10) return `${bytes} B`
  const power = Math.floor(Math.log2(bytes) / 10)
  const value = Math.round((bytes / 1024 ** power) * 10) / 10
  return `${value.toFixed(value < 10 ? 1 : 0)} ${UNITS[power]}`
}

export function modifiedAt({ modifiedNs }: Item): Date {
  return new Date(Number(modifiedNs / 1_000_000n))
}

function rfc3339(item: Item): string {
  const fraction = String(1_000_000_000n + (item.modifiedNs % 1_000_000_000n)).slice(-9)
  return `${modifiedAt(item).toISOString().slice(0, -5)}${`.${fraction}`.replace(/\.?0*$/, '')}Z`
}

/** The JSON that Go writes, in which no entries at all are `null`. */
export function asJson(items: readonly Item[] | null): string {
  const entries = items?.map((item) => ({
    name: item.name,
    size: item.size,
    url: item.url,
    mod_time: rfc3339(item),
    mode: item.mode,
    is_dir: item.isDir,
    is_symlink: item.isSymlink,
    symlink_path: item.symlinkPath,
  }))
  const unicodeEscape = (char: string) => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`
  return `${JSON.stringify(entries ?? null).replace(/[<>&\u2028\u2029]/g, unicodeEscape)}\n`
}

const MONTHS = 'January February March April May June July August September October November December'.split(' ')

function longDate(date: Date): string {
  const day = `${MONTHS[date.getUTCMonth()]} ${date.getUTCDate()}, ${date.getUTCFullYear()}`
  return `${day} at ${date.toISOString().slice(-13, -5)}`
}

/** A table for a terminal, aligned with tabs. */
export function asText(items: readonly Item[]): string {
  const rows: [string, string, string][] = [
    ['Name', 'Size', 'Modified'],
    ['----', '----', '--------'],
  ]
  for (const item of items) rows.push([item.name, humanSize(item.size), longDate(modifiedAt(item))])
  const stops = (text: string) => Math.floor([...text].length / TAB)
  const column = (index: 0 | 1) => {
    const widest = rows.reduce((most, row) => Math.max(most, stops(row[index])), 0)
    return (text: string) => text + '\t'.repeat(widest + 1 - stops(text))
  }
  const [padName, padSize] = [column(0), column(1)]
  return rows.map(([name, size, modified]) => `${padName(name)}${padSize(size)}${modified}\n`).join('')
}
