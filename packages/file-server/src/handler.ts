import type { Stats } from 'node:fs'
import { defineModule, type Exchange, type Handler, HttpError } from '@caddis/core'
import { canonicalRedirect } from './canonical.js'
import { FileServer } from './config.js'
import { compileHide, type IsHidden } from './hide.js'
import { compileRoot, confine, fileError, findFile, statFile } from './root.js'
import { compileServeFile } from './serve-file.js'

export const fileServer = defineModule({
  id: 'http.handlers.file_server',
  description: 'Serves files from a folder.',
  schema: FileServer,
  async provision(config, context): Promise<Handler> {
    const { tracer } = context
    const rootOf = compileRoot(config, context)
    const hiddenFor = compileHide(config.hide ?? [], context)
    const indexNames = (config.index_names ?? ['index.html', 'index.txt']).map((name) => context.text(name))
    const serveFile = await compileServeFile(config, context)
    const browse = config.browse && (await (await import('./browse/browse.js')).compileBrowse(config.browse, context))
    const canonical = config.canonical_uris ?? true

    const findIndex = (exchange: Exchange, folder: string, isHidden: IsHidden) => {
      for (const name of indexNames) {
        const path = folder + confine(name(exchange))
        const stats = isHidden(path) ? undefined : findFile(path)
        if (stats) return { path, stats }
      }
      return undefined
    }

    return (next) => {
      const notFound = (exchange: Exchange, path: string, why: string) => {
        tracer?.note(exchange, `${path} ${why}`)
        if (config.pass_thru) return next(exchange)
        throw new HttpError(404)
      }
      return (exchange) => {
        const root = rootOf(exchange)
        if (!root) return notFound(exchange, 'the root', 'would climb out of its folder')
        const isHidden = hiddenFor(exchange)
        let path = root.absolute + confine(exchange.request.path)
        let stats: Stats | undefined
        try {
          stats = statFile(path)
        } catch (error) {
          if (!isHidden(path)) throw fileError(error)
        }
        if (!stats) return notFound(exchange, path, 'does not exist')
        const index = stats.isDirectory() ? findIndex(exchange, path, isHidden) : undefined
        if (index) ({ path, stats } = index)
        else if (isHidden(path)) return notFound(exchange, path, 'is hidden')

        if (stats.isDirectory()) {
          if (!browse) return notFound(exchange, path, 'is a folder with no index file')
          tracer?.note(exchange, `the folder is ${path}`)
          return canonicalRedirect(exchange, 'listing') ?? browse(exchange, root, path, isHidden)
        }
        if (!stats.isFile()) return notFound(exchange, path, 'is not a regular file')
        tracer?.note(exchange, `the file is ${path}`)
        return (canonical && canonicalRedirect(exchange, index ? 'index' : 'file')) || serveFile(exchange, path, stats)
      }
    }
  },
})
