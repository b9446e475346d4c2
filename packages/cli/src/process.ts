import { type Logger, messageOf } from '@caddis/core'
import type { Supervisor } from '@caddis/server/host'
import { keepHeapTight } from './heap.js'

/** Exit code for a stop that did not wait for requests, as in Caddy. */
const FORCED = 2

/** A fault in one request's code is logged, and every other request goes on. */
export function surviveErrors(logger: () => Logger | undefined): void {
  const report = (error: unknown) => {
    const fields = { error: messageOf(error), stack: error instanceof Error ? error.stack : undefined }
    const log = logger()
    if (log) log.error('an error was not caught', fields)
    else console.error(error)
  }
  process.on('uncaughtException', report).on('unhandledRejection', report)
}

/**
 * Starts a server and gives it this process: signals stop it, and the process ends with it.
 * `reload` is what SIGUSR1 does.
 */
export async function serveInForeground(
  server: Supervisor,
  start: () => Promise<void>,
  reload?: () => void,
): Promise<void> {
  keepHeapTight()
  const started = start()
  let interrupted = false
  const on = (signal: NodeJS.Signals, act: (logger: Logger) => void) =>
    process.on(signal, () => started.then(() => act(server.logger)).catch(() => {}))
  const stop = (signal: NodeJS.Signals) =>
    on(signal, (logger) => {
      logger.info('stopping once the requests under way have ended; a second SIGINT stops at once', { signal })
      server.close()
    })
  process.on('SIGINT', () => {
    if (interrupted) process.exit(FORCED)
    interrupted = true
  })
  process.on('SIGQUIT', () => process.exit(FORCED))
  stop('SIGINT')
  stop('SIGTERM')
  on('SIGHUP', (logger) => logger.info('SIGHUP is ignored: "caddis reload" or SIGUSR1 reloads the config'))
  // Without a listener, this signal would open Node's debugger.
  on('SIGUSR1', (logger) => (reload ? reload() : logger.warn('SIGUSR1 is ignored: there is no config file to reload')))

  try {
    await started
  } catch (error) {
    await server.close()
    throw error
  }
  surviveErrors(() => server.logger)
  server.closed.then(() => process.exit())
}
