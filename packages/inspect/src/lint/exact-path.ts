import type { DirectiveBlock, Placed } from '@caddis/caddyfile/outline'
import type { Problem } from './finding.js'
import { handlersIn, pathsOf } from './reasoning.js'

/** Names that are nearly always folders. Others, such as /ws or /graphql, are as often one endpoint. */
const FOLDER =
  /\/(api|v\d+|admin|app|assets|blog|css|dashboard|docs|downloads|files|images|img|js|media|private|public|static|uploads)$|.\/$/

const FOR_FOLDERS = /^(reverse_proxy|php_fastcgi|file_server|basic_?auth|forward_auth)$/

function meansFolder({ line, route }: Placed, path: string, alone: boolean): boolean {
  const { name } = line
  if (path === '/') return alone && FOR_FOLDERS.test(name)
  if (name === 'handle_path' || name === 'file_server')
    return !/\.\w+$/.test(path) && (name === 'file_server' || leadsOn())
  return (
    FOLDER.test(path) &&
    !path.includes('.') &&
    (FOR_FOLDERS.test(name) || ((name === 'handle' || name === 'route') && leadsOn()))
  )

  /** Whether its block passes the path on to a backend or a folder, rather than picking one page. */
  function leadsOn(): boolean {
    const handlers = handlersIn(route)
    const serving = handlers.some(({ handler }) => handler === 'reverse_proxy' || handler === 'file_server')
    return serving && !handlers.some(({ uri }) => uri !== undefined)
  }
}

/** A path without a `*`, which matches only itself, where everything under it was likely meant. */
export function exactPath(blocks: readonly DirectiveBlock[]): Problem[] {
  const problems: Problem[] = []
  for (const { written } of blocks) {
    let patterns: Set<string> | undefined
    for (const placed of written) {
      const token = placed.line.tokens[1]
      if (
        !token?.text.startsWith('/') ||
        /[*{]/.test(token.text) ||
        pathsOf(placed.route)?.[0] !== token.text.toLowerCase()
      )
        continue
      const path = token.text
      const alone = path === '/' && written.every((other) => other === placed || !FOR_FOLDERS.test(other.line.name))
      if (!meansFolder(placed, path, alone)) continue
      const folder = path.replace(/\/?$/, '/*')
      patterns ??= new Set(written.flatMap(({ route }) => pathsOf(route) ?? []))
      if (patterns.has(folder.toLowerCase()) || patterns.has(`${path.toLowerCase()}*`)) continue
      const fix = path === '/' ? 'Leave it out to match every path.' : `Write ${folder} to match what is under it.`
      problems.push({
        rule: 'exact-path',
        message: `${path} matches that one path, and nothing under it`,
        fix,
        position: token,
      })
    }
  }
  return problems
}
