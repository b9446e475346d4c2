import { type Stats, statSync } from 'node:fs'
import path from 'node:path'
import { type Context, cleanPath, type Exchange, HttpError } from '@caddis/core'

/** The folder that a request is served from. */
export interface Root {
  /** As the config has it, cleaned. Placeholders show this. */
  written: string
  /** With forward slashes and no trailing one, so the top of the file system is the empty string. */
  absolute: string
}

const WINDOWS = path.sep === '\\'
const CLIMBS = /(^|[/\\])\.\.($|[/\\])/
const QUIET = { throwIfNoEntry: false }

/** A path from the config as an absolute one, in the form of `Root.absolute`. */
export function absolutePath(context: Pick<Context, 'resolve'>, written: string): string {
  const resolved = context.resolve(written)
  return (WINDOWS ? resolved.replaceAll('\\', '/') : resolved).replace(/\/$/, '')
}

const unsupported = (name: string) => `the file system "${name}" is not supported: Caddis serves only the local disk`

/** Compiles the `root` and `fs` fields. The root is undefined when text from the request would make it climb. */
export function compileRoot(
  config: { root?: string; fs?: string },
  context: Context,
): (exchange: Exchange) => Root | undefined {
  const fileSystem = context.text(config.fs || '{http.vars.fs}')
  const isLocal = (name: string) => name === '' || name === 'default'
  if (!isLocal(fileSystem.constant ?? '')) throw context.error(unsupported(config.fs ?? ''), ['fs'])
  const text = context.text(config.root || '{http.vars.root}', {
    // No path has a NUL, so one marks the root as refused.
    transform: (value, name) => (name.startsWith('http.request.') && CLIMBS.test(value) ? '\0' : value || '.'),
  })
  let lastText: string | undefined
  let last: Root | undefined
  return (exchange) => {
    if (!isLocal(fileSystem(exchange))) throw new HttpError(404, unsupported(fileSystem(exchange)))
    const root = text(exchange)
    // The `root` directive has filled in its own placeholders, as in `root sites/{host}`.
    if (root.includes('..') && exchange.request.host.includes('..')) return undefined
    if (root !== lastText) {
      lastText = root
      const written = cleanPath(root || '.').replace(/(?<=.)\/$/, '')
      last = root.includes('\0') ? undefined : { written, absolute: absolutePath(context, written) }
    }
    return last
  }
}

/** Any text as a path below a root: empty, or `/a/b` with no dot segment and no trailing slash. */
export function confine(text: string): string {
  const slashed = WINDOWS ? text.replaceAll('\\', '/') : text
  const cleaned = cleanPath(slashed[0] === '/' ? slashed : `/${slashed}`)
  return cleaned.endsWith('/') ? cleaned.slice(0, -1) : cleaned
}

/** On Windows, data streams, short names and trailing dots are other names for a file, which `hide` would not know. */
const isAlias = (file: string) => WINDOWS && /(?<!^[a-z]):|~\d|[. ](\/|$)/i.test(file)

/** A file's facts, or undefined if it does not exist. Other failures throw. */
export function statFile(file: string): Stats | undefined {
  if (isAlias(file)) throw new HttpError(400, 'the path is an alias on Windows')
  // Newer Nodes take a path below a file for a missing one unless they may throw, and a stack would slow every 404.
  const limit = Error.stackTraceLimit
  Error.stackTraceLimit = 0
  try {
    return statSync(file || '/')
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined
    throw error
  } finally {
    Error.stackTraceLimit = limit
  }
}

/** A file's facts, or undefined if it cannot be reached for any reason. */
export function findFile(file: string): Stats | undefined {
  try {
    return isAlias(file) ? undefined : statSync(file || '/', QUIET)
  } catch {
    return undefined
  }
}

const STATUSES: Record<string, number> = {
  ENOENT: 404,
  EACCES: 403,
  EPERM: 403,
  ENOTDIR: 400,
  ENAMETOOLONG: 400,
  ELOOP: 400,
  ERR_INVALID_ARG_VALUE: 400,
  EMFILE: 503,
  ENFILE: 503,
}

/** A failure of the file system as the error that a client gets. */
export function fileError(thrown: unknown): HttpError {
  const status = STATUSES[(thrown as NodeJS.ErrnoException).code ?? ''] ?? 500
  // Any visitor can cause these, and error pages show the message, so it must not tell where the root is.
  return status === 400 ? new HttpError(400, 'invalid argument', { cause: thrown }) : HttpError.from(thrown, status)
}
