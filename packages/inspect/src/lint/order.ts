import type { DirectiveBlock, Placed } from '@caddis/caddyfile/outline'
import type { JsonObject } from '@caddis/core'
import { objectAt, objectsIn, stringsIn } from '../tree/json.js'
import { formatPlace } from '../tree/source-lines.js'
import { keyOf, type Problem } from './finding.js'
import { ends, handlersIn, isUnconditional, overlap, pathMatches, pathsOf, pathsOverlap } from './reasoning.js'

/** Each directive is compared with at most this many, which keeps a huge block in linear time. */
const MOST_COMPARED = 100

const first = ({ route }: Placed): JsonObject => objectsIn(route.handle)[0] ?? {}

/** Whether a directive is there to turn requests away. */
function isGuard(placed: Placed): boolean {
  const { handler, status_code: status, abort } = first(placed)
  if (handler === 'authentication' || placed.line.name === 'forward_auth') return true
  if (isUnconditional(placed.route)) return false
  return handler === 'error' || (handler === 'static_response' && (abort === true || Number(status) >= 400))
}

/** Whether it answers with something other than a refusal, at least for some requests. */
function serves(placed: Placed): boolean {
  const refuses = ({ handler, status_code, abort }: JsonObject) =>
    handler === 'error' || abort || Number(status_code) >= 400
  const last = handlersIn(placed.route).at(-1)
  return ends(placed.route) && last !== undefined && !refuses(last)
}

/** The path that `try_files` falls back to when no file exists. */
function fallbackOf({ line, route }: Placed): string | undefined {
  const last = line.name === 'try_files' ? stringsIn(objectAt(route.match?.[0]?.file).try_files).at(-1) : undefined
  return last && !/^=|\{/.test(last) ? last.replace(/^\/?/, '/') : undefined
}

/** Whether a rewrite takes requests for one of these paths to a path that is none of them. */
function leadsAway(rewrite: Placed, paths: string[]): boolean {
  const { uri, strip_path_prefix: prefix } = first(rewrite)
  const fallback = fallbackOf(rewrite)
  const own = fallback || isUnconditional(rewrite.route) ? ['*'] : (pathsOf(rewrite.route) ?? [])
  return paths.some((pattern) => {
    if (!own.some((each) => pathsOverlap(each, pattern))) return false
    const sample = pattern.replace(/^\*/, '/x').replaceAll('*', 'x')
    let target = fallback ?? (typeof uri === 'string' ? uri.split('?')[0] : undefined)
    target = target?.replace(/\{http\.request\.uri(\.path)?\}/, sample).replace('{http.request.uri.prefixed_query}', '')
    if (typeof prefix === 'string' && sample.startsWith(prefix.toLowerCase()))
      target = sample.slice(prefix.length) || '/'
    return !!target && !target.includes('{') && !paths.some((each) => pathMatches(each, target.toLowerCase()))
  })
}

function consequence(ahead: Placed, behind: Placed, reordered: boolean): string | undefined {
  const where = `${behind.line.name} at ${formatPlace(behind.line.position)}`
  if (first(ahead).handler !== 'rewrite') {
    const bypassed = reordered && isGuard(behind) && serves(ahead) && overlap(ahead.route, behind.route)
    return bypassed ? `it answers before the guard ${where} is asked` : undefined
  }
  // A backend's paths are no files, so the fallback takes all of them, in whichever order the two are written.
  const proxied = handlersIn(behind.route).some(
    ({ handler, transport }) => handler === 'reverse_proxy' && objectAt(transport).protocol !== 'fastcgi',
  )
  const counts = ahead.line.name === 'try_files' ? proxied || (reordered && isGuard(behind)) : reordered
  const paths = counts && pathsOf(behind.route)
  return paths && leadsAway(ahead, paths) ? `it changes the path before ${where} can match it` : undefined
}

/** Directives that run earlier than they are written, where that changes the answer. */
export function order(blocks: readonly DirectiveBlock[], unreachable: ReadonlySet<string>): Problem[] {
  const problems: Problem[] = []
  for (const { written, running } of blocks) {
    if (running === written || running.length < 2) continue
    const index = new Map(written.map((placed, i) => [placed, i]))
    const passed: Placed[] = []
    for (const behind of running) {
      for (const ahead of unreachable.has(keyOf(behind.line.position)) ? [] : passed) {
        if (ahead.line.name === behind.line.name) continue
        const reordered = (index.get(ahead) ?? 0) > (index.get(behind) ?? 0)
        const effect = consequence(ahead, behind, reordered)
        if (!effect) continue
        const { name, position } = ahead.line
        const fix =
          name === 'try_files' && !isGuard(behind)
            ? `Put ${behind.line.name === 'handle' || behind.line.name === 'handle_path' ? '' : 'that in a handle block for its path, and '}try_files with file_server in a handle block with no matcher.`
            : 'Put both in a route block, which keeps the written order.'
        const message = `${name} runs ${reordered ? 'earlier than written' : 'first'}: ${effect}`
        problems.push({ rule: 'order', message, fix, position })
      }
      if (passed.length < MOST_COMPARED && (first(behind).handler === 'rewrite' || serves(behind))) passed.push(behind)
    }
  }
  return problems
}
