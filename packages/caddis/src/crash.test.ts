import { once } from 'node:events'
import { readdirSync, readFileSync, utimesSync } from 'node:fs'
import path from 'node:path'
import { setImmediate as turn } from 'node:timers/promises'
import tls from 'node:tls'
import { freePort, runCaddis, tempFolder, until } from '@caddis/testing'
import { expect, it } from 'vitest'

const HOSTS = ['a', 'b', 'c', 'd', 'e', 'f'].map((name) => `${name}.localhost`)

function entriesIn(folder: string): string[] {
  try {
    return readdirSync(folder, { recursive: true }).map((name) => path.join(folder, name))
  } catch {
    return []
  }
}

it.each([2, 6, 8, 10, 20])('storage is usable after a kill -9 at about its entry number %i', async (count) => {
  const port = await freePort()
  const options = `admin off\ndefault_bind 127.0.0.1\nhttps_port ${port}\nauto_https disable_redirects\nlocal_certs`
  using folder = tempFolder({ Caddyfile: `{\n${options}\nskip_install_trust\n}\n${HOSTS.join(', ')}` })
  const data = path.join(folder.path, 'data/caddis')
  const start = () => runCaddis(['run'], { cwd: folder.path, env: { XDG_DATA_HOME: path.dirname(data) } })

  await using killed = start()
  while (entriesIn(data).length < count && killed.child.exitCode === null) await turn()
  expect(await killed.stop('SIGKILL'), killed.stderr).toBe(null)
  // Its locks would go stale in ten seconds.
  for (const lock of entriesIn(path.join(data, 'locks'))) utimesSync(lock, 0, 0)

  await using _restarted = start()
  for (const servername of HOSTS) {
    const verified = await until(async () => {
      const ca = readFileSync(path.join(data, 'pki/authorities/local/root.crt'))
      const socket = tls.connect({ host: '127.0.0.1', port, servername, ca })
      await once(socket, 'secureConnect')
      socket.destroy()
      return socket.authorized
    })
    expect(verified).toBe(true)
  }
})
