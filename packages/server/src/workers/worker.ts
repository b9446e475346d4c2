import type { Socket } from 'node:net'
import { type Logger, messageOf } from '@caddis/core'
import { Instance, type Steps } from '../lifecycle/instance.js'
import { type Envelope, Link, type Peer } from './link.js'

/** Set in the environment of a worker. */
export const WORKER_VARIABLE = 'CADDIS_WORKER'
export const STEP_TOPIC = 'server.step'

/** What the primary sends besides envelopes: a connection, with the key of its address. */
export interface Handover {
  connection: string
}

/**
 * If this process is a worker, serves what its primary hands it until that ends it, and gives its logger, which is
 * undefined until it has a config. In any other process it does nothing, and gives undefined.
 */
export function serveAsWorker(): (() => Logger | undefined) | undefined {
  if (!process.env[WORKER_VARIABLE] || !process.send) return undefined
  delete process.env[WORKER_VARIABLE]
  const logger = () => instance.current?.runtime.context.logger
  const link = new Link('worker', (topic, error) =>
    logger()?.error('a message from the primary failed', { topic, error: messageOf(error) }),
  )
  const instance: Instance = new Instance({ cluster: link })
  const primary: Peer = {
    send: (envelope, failed) => process.send?.(envelope, (error: Error | null) => error && failed(error)),
  }
  link.add(primary)
  link.listen(STEP_TOPIC, ([step, argument]: [keyof Steps, never]) => instance[step](argument))
  process.on('message', (message: Envelope | Handover, handle) => {
    if (!('connection' in message)) link.receive(primary, message)
    else if (handle)
      instance.accept(message.connection, Object.assign((handle as Socket).pause(), { allowHalfOpen: true }))
  })
  // A terminal and systemd signal the whole group, and it is for the primary to decide when each worker stops.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGUSR1']) process.on(signal, () => {})
  process.on('disconnect', () => process.exit())
  process.send('ready')
  return logger
}
