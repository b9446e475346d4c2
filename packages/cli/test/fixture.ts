import { once } from 'node:events'
import http from 'node:http'
import { text } from 'node:stream/consumers'
import { freePort, runCaddis, tempFolder, until } from '@caddis/testing'

/** The answer to one request to loopback, on a connection of its own. */
export async function get(port: number, path = '/', options: http.RequestOptions = {}) {
  const request = http.get({ host: '127.0.0.1', port, path, agent: false, ...options })
  const [response] = (await once(request, 'response')) as [http.IncomingMessage]
  return { status: response.statusCode, headers: response.headers, body: await text(response) }
}

/** Runs a command to its end. */
export async function caddis(args: string[], { cwd, input }: { cwd?: string; input?: string } = {}) {
  const running = runCaddis(args, { cwd })
  running.child.stdin?.on('error', () => {}).end(input)
  return { code: await running.exited, stdout: running.stdout, stderr: running.stderr }
}

/** A folder with a Caddyfile for one site, whose ports and admin API are its own. */
export async function project(directives: string) {
  const [port, admin] = [await freePort(), await freePort()]
  const folder = tempFolder()
  const write = (body: string) =>
    folder.write('Caddyfile', `{\nadmin localhost:${admin}\ndefault_bind 127.0.0.1\n}\n:${port} {\n${body}\n}\n`)
  write(directives)
  const env = { XDG_CONFIG_HOME: folder.path, CADDY_ADMIN: `localhost:${admin}` }
  return {
    port,
    admin,
    folder,
    write,
    command: (...args: string[]) => caddis(args, { cwd: folder.path }),
    spawn: (...args: string[]) => runCaddis(args, { cwd: folder.path, env }),
    serves: (body: string) => until(async () => (await get(port)).body === body),
    [Symbol.dispose]: folder.remove,
  }
}
