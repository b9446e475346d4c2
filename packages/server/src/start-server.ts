import { adapt, type Source } from '@caddis/core'
import { type ServerOptions, Supervisor } from './lifecycle/supervisor.js'

/** A config running on ports of its own. */
export interface Server extends AsyncDisposable {
  /** Where the sites listen, such as `127.0.0.1:8080`. Port 0 shows as the port that the system chose. */
  readonly addresses: string[]
  /** Settles once the server has stopped, whether by `close` or through the admin API. */
  readonly closed: Promise<void>
  /** Swaps in another config, or reads the same source again. If that fails, the old one keeps serving. */
  reload(source?: Source): Promise<void>
  /** Stops listening, ends tunnels, and waits for other requests as long as `grace_period` allows. */
  close(): Promise<void>
}

/**
 * Runs a config as `caddis run` does: listeners, automatic HTTPS and the admin API. It leaves signals to your program.
 *
 * @example
 * await using server = await startServer({ file: 'Caddyfile' })
 * await server.reload()
 */
export async function startServer(source: Source, options: ServerOptions = {}): Promise<Server> {
  const supervisor = new Supervisor(options)
  let current = source
  let reloads: Promise<unknown> = Promise.resolve()
  const reload = (next?: Source) => {
    const done = reloads.then(async () => {
      await supervisor.change(async () => ({ ...(await adapt(next ?? current, options)), force: true }))
      current = next ?? current
    })
    reloads = done.catch(() => {})
    return done
  }
  await reload()
  const close = () => supervisor.close()
  return {
    get addresses() {
      return supervisor.addresses
    },
    closed: supervisor.closed,
    reload,
    close,
    [Symbol.asyncDispose]: close,
  }
}
