import { readdirSync, type Stats } from 'node:fs'
import { type Context, cleanPath, type Exchange } from '@caddis/core'
import { compileGlob, escapeGlob, hasWildcard, literalOf } from './glob.js'
import { confine, findFile, type Root } from './root.js'

/** Something on disk that an entry of `try_files` names. */
export interface Candidate {
  /** Its path below the root, which ends in a slash if the entry asked for a folder. */
  path: string
  stats: Stats
  /** What followed the split. */
  remainder: string
}

/** Gives what one entry of `try_files` finds. The paths that it looks for are added to `tried`. */
export type FindCandidates = (exchange: Exchange, root: Root, tried?: string[]) => Candidate[]

// Only ASCII letters fold, so that positions in the result are positions in the path.
const foldCase = (text: string) => text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase())

/** Where a path's first split ends, if that is also the end of a name. */
function splitPoint(path: string, splits: readonly string[]): number {
  const folded = splits.length > 0 ? foldCase(path) : path
  for (const split of splits) {
    const at = folded.indexOf(split)
    const end = at + split.length
    if (at >= 0 && (end === path.length || path[end] === '/')) return end
  }
  return path.length
}

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder || '/').sort()
  } catch {
    return []
  }
}

/** The paths below a root that may match a pattern. */
function expand(root: string, pattern: string): string[] {
  let paths = ['']
  for (const part of pattern.split('/').slice(1)) {
    const literal = literalOf(part)
    const matches = compileGlob(part)
    // Dropping the escapes must not bring back a dot segment.
    if (literal === '..') return []
    paths = paths.flatMap((path) =>
      (literal === undefined ? namesIn(root + path).filter(matches) : [literal]).map((name) => `${path}/${name}`),
    )
  }
  return paths
}

export function compileCandidates(entry: string, splitPath: readonly string[], context: Context): FindCandidates {
  const isGlob = hasWildcard(entry)
  const text = context.text(entry, isGlob ? { transform: escapeGlob } : {})
  const slash = entry.endsWith('/') ? '/' : ''
  const splits = splitPath.map(foldCase)
  return (exchange, root, tried) => {
    let whole = cleanPath(text(exchange))
    if (whole.endsWith('/')) whole = whole.slice(0, -1)
    const end = splitPoint(whole, splits)
    const wanted = confine(whole.slice(0, end))
    const remainder = isGlob ? (literalOf(whole.slice(end)) ?? whole.slice(end)) : whole.slice(end)
    tried?.push(root.absolute + wanted + slash)
    const found: Candidate[] = []
    // In Caddy a glob that ends in a slash finds nothing.
    for (const path of isGlob ? (slash ? [] : expand(root.absolute, wanted)) : [wanted]) {
      const stats = findFile(root.absolute + path)
      if (stats && (!slash || stats.isDirectory())) found.push({ path: path + slash, stats, remainder })
    }
    return found
  }
}
