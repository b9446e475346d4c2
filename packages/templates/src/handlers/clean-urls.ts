import { type Awaitable, discard, type Exchange, type Handle, HttpError, type Reply } from '@caddis/core'
import { inRoot, statIfExists } from '../engine/files.js'
import type { Engine } from '../engine/page.js'
import { askAgain, isRepeatable, type Rewind } from './whole-reply.js'

const isNotFound = (outcome: unknown) => (outcome as Partial<Reply> | undefined)?.status === 404

/** Serves `/post` from `/post.md`, and `/posts/` from `/posts/index.md`, unless the path as it stands has an answer. */
export function cleanUrls(next: Handle, extensions: readonly string[], engine: Engine): Handle {
  const at =
    (path: string): Handle =>
    async (exchange) => {
      exchange.request.setPath(path)
      try {
        return await next(exchange)
      } catch (error) {
        if (error instanceof HttpError && isNotFound(error)) return { status: 404 }
        throw error
      }
    }

  /** For sources that are not in the root: a backend's, or those of a `root` further in. */
  async function afterNotFound(exchange: Exchange, rewind: Rewind, paths: string[]): Promise<Reply | undefined> {
    for (const path of paths) {
      const reply = await askAgain(exchange, rewind, at(path), (second) => !isNotFound(second))
      if (reply) return reply
    }
    return undefined
  }

  async function askInTurn(exchange: Exchange, paths: string[]): Promise<Reply> {
    const rewind = exchange.checkpoint()
    let first: Reply
    try {
      first = await next(exchange)
    } catch (error) {
      const found = error instanceof HttpError && isNotFound(error) && (await afterNotFound(exchange, rewind, paths))
      if (found) return found
      throw error
    }
    if (!isNotFound(first)) return first
    let reply: Reply | undefined
    try {
      reply = (await afterNotFound(exchange, rewind, paths)) ?? first
      return reply
    } finally {
      if (reply !== first) discard(first)
    }
  }

  return (exchange): Awaitable<Reply> => {
    const { request } = exchange
    const { path } = request
    if (!isRepeatable(exchange) || extensions.some((extension) => path.endsWith(extension))) return next(exchange)
    const root = engine.root(exchange)
    const isFile = (name: string) => statIfExists(inRoot(root, name))?.isFile()
    const folder = path.endsWith('/')
    if (isFile(folder ? `${path}index.html` : path)) return next(exchange)
    const paths = extensions.map((extension) => (folder ? `${path}index` : path) + extension)
    const local = paths.find(isFile)
    if (local === undefined) return askInTurn(exchange, paths)
    request.setPath(local)
    return next(exchange)
  }
}
