import { defineModule, type Exchange, HttpError, type Matcher } from '@caddis/core'
import { parseFileMatcher } from './caddyfile.js'
import { type Candidate, compileCandidates } from './candidates.js'
import { FileMatch } from './config.js'
import { compileRoot, type Root } from './root.js'

type Better = (next: Candidate, best: Candidate | undefined) => boolean

// As in Caddy, an empty file is never the largest, and is the smallest only if no other follows it.
const COMPARISONS: Record<string, Better | undefined> = {
  largest_size: (next, best) => next.stats.size > (best?.stats.size ?? 0),
  smallest_size: (next, best) => !best?.stats.size || next.stats.size < best.stats.size,
  most_recently_modified: (next, best) => !best || next.stats.mtimeMs > best.stats.mtimeMs,
}

export const fileMatcher = defineModule({
  id: 'http.matchers.file',
  description: 'Matches when a file exists, and names it in the `{http.matchers.file.*}` placeholders.',
  schema: FileMatch,
  fromCaddyfile: parseFileMatcher,
  provision(config, context): Matcher {
    const rootOf = compileRoot(config, context)
    const better = COMPARISONS[config.try_policy ?? '']
    const entries = (config.try_files ?? ['{http.request.uri.path}']).map((entry, i, all) => ({
      status: /^=[1-9]\d\d$/.test(entry) ? Number(entry.slice(1)) : undefined,
      find: compileCandidates(entry, config.split_path ?? [], context),
      takesFolders: entry.endsWith('/') || (config.try_policy === 'first_exist_fallback' && i === all.length - 1),
    }))

    /** The file that the policy picks, or the status to fail with. */
    const choose = (exchange: Exchange, root: Root | undefined, tried?: string[]): Candidate | number | undefined => {
      let best: Candidate | undefined
      for (const { status, find, takesFolders } of entries) {
        if (status && !better) return status
        for (const candidate of root ? find(exchange, root, tried) : []) {
          if (better) best = better(candidate, best) ? candidate : best
          else if (takesFolders || !candidate.stats.isDirectory()) return candidate
        }
      }
      return best
    }

    const matcher: Matcher = (exchange) => {
      const root = rootOf(exchange)
      const chosen = choose(exchange, root)
      if (typeof chosen === 'number') throw new HttpError(chosen, String(chosen))
      if (chosen && root) publish(exchange, root, chosen)
      return chosen !== undefined
    }
    matcher.explain = (exchange) => {
      const tried: string[] = []
      const root = rootOf(exchange)
      const chosen = choose(exchange, root, tried)
      return typeof chosen === 'object' ? `found ${root?.absolute}${chosen.path}` : `found none of ${tried.join(', ')}`
    }
    return matcher
  },
})

function publish(exchange: Exchange, { written }: Root, { path, stats, remainder }: Candidate): void {
  // Caddy cuts the root off the joined path, which leaves no leading slash when the root is `.` or `/`.
  const relative = (written === '.' || written === '/') && path !== '/' ? path.slice(1) : path
  const absolute = written === '.' && path.length > 1 ? relative : written === '/' ? path || '/' : written + path
  exchange.setPlaceholder('http.matchers.file.relative', relative)
  exchange.setPlaceholder('http.matchers.file.absolute', absolute)
  exchange.setPlaceholder('http.matchers.file.type', stats.isDirectory() ? 'directory' : 'file')
  exchange.setPlaceholder('http.matchers.file.remainder', remainder)
}
