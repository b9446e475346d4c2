import { findTool, freePort, type Running, startProcess, tempFolder, until } from '@caddis/testing'
import { Redis } from 'ioredis'

export const program = findTool('redis-server')

/** Starts a Redis on loopback, which can be stopped and started again on the same port. It saves nothing. */
export async function startRedis(settings = '', flags: string[] = []) {
  const port = await freePort()
  const folder = tempFolder({ 'redis.conf': `bind 127.0.0.1\nport ${port}\nsave ""\n${settings}\n` })
  let running: Running
  const start = async () => {
    running = startProcess(program ?? '', ['redis.conf', ...flags], { cwd: folder.path })
    await until(() => /Ready to accept|Sentinel ID/.test(running.stdout))
  }
  await start()
  const client = new Redis({ host: '127.0.0.1', port, lazyConnect: true }).on('error', () => {})
  return {
    port,
    address: `127.0.0.1:${port}`,
    client,
    start,
    stop: () => running.stop('SIGKILL'),
    signal: (signal: NodeJS.Signals) => running.child.kill(signal),
    async [Symbol.asyncDispose]() {
      client.disconnect()
      await running.stop('SIGKILL')
      folder.remove()
    },
  }
}
