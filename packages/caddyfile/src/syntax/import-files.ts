import { readdirSync, statSync } from 'node:fs'
import path from 'node:path'
import type Micromatch from 'micromatch'

let micromatch: typeof Micromatch

/** Must be awaited before `globFiles`. Loading takes longer than adapting a small Caddyfile does. */
export async function loadGlobs(): Promise<void> {
  micromatch ??= (await import('micromatch')).default
}

export const isGlob = (pattern: string) => /[*?[]/.test(pattern)

// Only what Go's globs have: `*`, `?` and classes.
const OPTIONS = { dot: true, nobrace: true, noextglob: true, noglobstar: true, nonegate: true }

function namesIn(folder: string): string[] {
  try {
    return readdirSync(folder).sort()
  } catch {
    return []
  }
}

/** The files that a glob matches from a folder, in order. A last part that starts with `*` skips hidden files. */
export function globFiles(folder: string, pattern: string): string[] {
  const { root } = path.parse(pattern)
  const parts = path.normalize(pattern.slice(root.length)).split(path.sep)
  let found = [root || folder]
  for (const part of parts) {
    const matches = isGlob(part) ? micromatch.matcher(part.replace(/[()|+]/g, '\\$&'), OPTIONS) : undefined
    found = found.flatMap((parent) =>
      (matches ? namesIn(parent).filter((name) => matches(name)) : [part]).map((name) => path.join(parent, name)),
    )
  }
  const skipsHidden = parts.at(-1)?.startsWith('*')
  return found.filter((file) => !(skipsHidden && path.basename(file).startsWith('.')) && exists(file))
}

export function exists(file: string): boolean {
  try {
    return statSync(file) !== undefined
  } catch {
    return false
  }
}
