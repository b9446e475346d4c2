import type { IncomingMessage } from 'node:http'
import path from 'node:path'
import { createSite, type LoadOptions, messageOf, type Site, type Source } from '@caddis/core'
import type { Plugin, PreviewServer, ViteDevServer } from 'vite'
import './modules.js'

const isVitesOwn = (req: IncomingMessage) => /^vite-(hmr|ping)$/.test(req.headers['sec-websocket-protocol'] ?? '')

/**
 * A Vite plugin that puts a site in front of the dev and preview servers. In dev it reloads when a file of the
 * config changes. Paths start from Vite's root.
 *
 * @example
 * export default defineConfig({ plugins: [caddis({ file: 'Caddyfile' })] })
 */
export function caddis(source: Source = { file: 'Caddyfile' }, options: LoadOptions = {}): Plugin {
  async function mount(server: ViteDevServer | PreviewServer): Promise<Site> {
    const site = await createSite(source, { baseDir: server.config.root, ...options })
    server.middlewares.use(site.middleware)
    if (server.httpServer) site.attach(server.httpServer, { skip: isVitesOwn })
    // A restart does not go through the dev server's `close`, but it does close the watcher.
    const owner = 'watcher' in server ? server.watcher : server
    const close = owner.close.bind(owner)
    owner.close = async () => {
      await Promise.all([close(), site.close()])
    }
    return site
  }

  return {
    name: 'caddis',
    apply: 'serve',
    configureServer: async (server) => reloadOnChange(server, await mount(server)),
    configurePreviewServer: async (server) => void (await mount(server)),
  }
}

function reloadOnChange({ watcher, ws, config: { logger } }: ViteDevServer, site: Site): void {
  let broken = false
  let timer: NodeJS.Timeout | undefined
  async function reload(): Promise<void> {
    try {
      await site.reload()
      broken = false
      watcher.add(site.files)
      logger.info('caddis: the config was reloaded', { timestamp: true })
      ws.send({ type: 'full-reload' })
    } catch (error) {
      broken = true
      logger.error(`caddis: the old config keeps serving\n${messageOf(error)}`, { timestamp: true })
      ws.send({ type: 'error', err: { message: messageOf(error), stack: '', plugin: 'caddis' } })
    }
  }
  watcher.add(site.files)
  watcher.on('all', (_event, file) => {
    // The cure for a broken config may lie in a file that the working one does not import.
    if (!broken && !site.files.includes(path.resolve(file))) return
    clearTimeout(timer)
    // Editors save in several steps, and the first may leave the file empty.
    timer = setTimeout(reload, 50).unref()
  })
}

export default caddis
