import { once } from 'node:events'
import type { AddressInfo } from 'node:net'
import { fileURLToPath } from 'node:url'
import { startServer } from '@caddis/server'
import type { LoadOptions } from 'caddis'
import 'caddis'
import { createBackend } from './backend.js'
import { createExplainer, type Explainer } from './explainer.js'

export interface Demo {
  url: string
  close(): Promise<void>
}

const FOLDER = fileURLToPath(new URL('..', import.meta.url))

/** Starts the backend on a free port, and Caddis in front of it on `port`. */
export async function startDemo(port: string, options: LoadOptions = {}): Promise<Demo> {
  let explain: Explainer
  const backend = createBackend((query) => explain(query))
  await once(backend.listen(0, '127.0.0.1'), 'listening')
  const closeBackend = () => backend.close().closeAllConnections()

  // The Caddyfile reads these two.
  process.env.PORT = port
  process.env.DEMO_BACKEND = `127.0.0.1:${(backend.address() as AddressInfo).port}`
  try {
    explain = await createExplainer(FOLDER, port, options)
    const server = await startServer({ file: `${FOLDER}Caddyfile` }, { ...options, baseDir: FOLDER })
    return { url: `http://${server.addresses[0]}`, close: () => server.close().finally(closeBackend) }
  } catch (error) {
    closeBackend()
    throw error
  }
}
