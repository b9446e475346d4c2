import { readFileSync } from 'node:fs'
import net from 'node:net'
import { fileURLToPath } from 'node:url'
import { freePort, type Running, startProcess, type TempFolder, until } from '@caddis/testing'
import type { Contender } from './scenarios.js'

/** The server has one core to itself. The load generator and the backend share the other. */
export const SERVER_CORE = '0'
export const CLIENT_CORE = '1'

const CADDIS = fileURLToPath(new URL('../../packages/caddis/bin/caddis.js', import.meta.url))
const NODE_APP = fileURLToPath(new URL('node-app.js', import.meta.url))

// Loopback only, no certificate authority, and nothing written outside the temporary folder.
const GLOBAL_OPTIONS = `{
admin off
persist_config off
default_bind 127.0.0.1
auto_https off
skip_install_trust
}
`

const nginxConfig = (servers: string) => `daemon off; master_process off; pid FOLDER/PORT.pid; error_log stderr;
events { worker_connections 4096; }
http {
  access_log off; sendfile on; tcp_nopush on; keepalive_requests 100000000; server_names_hash_max_size 8192;
  client_body_temp_path FOLDER/t; proxy_temp_path FOLDER/t; fastcgi_temp_path FOLDER/t;
  uwsgi_temp_path FOLDER/t; scgi_temp_path FOLDER/t;
  upstream backend { server BACKEND; keepalive 128; keepalive_requests 100000000; }
  ${servers}
}`

export interface Setting {
  folder: TempFolder
  caddy: string
  nginx: string
  backend: string
}

export interface Server extends Running {
  port: number
  /** Its resident memory now, in MiB. */
  memory(): number
}

export const accepts = (port: number) =>
  new Promise<boolean>((resolve) => {
    const socket = net.connect(port, '127.0.0.1', () => resolve(socket.destroy() !== undefined))
    socket.on('error', () => resolve(false))
  })

/** Starts a contender on a core, without waiting for it. */
export function launch(contender: Contender, port: number, setting: Setting, core = SERVER_CORE): Server {
  const { folder, backend } = setting
  const write = (text: string) =>
    folder.write(
      `${port}.conf`,
      text.replaceAll('PORT', String(port)).replaceAll('BACKEND', backend).replaceAll('FOLDER', folder.path),
    )
  const command =
    contender.kind === 'node'
      ? [process.execPath, NODE_APP, contender.app, String(port), backend, folder.path]
      : contender.kind === 'nginx'
        ? [setting.nginx, '-c', write(nginxConfig(contender.servers))]
        : [
            ...(contender.kind === 'caddy' ? [setting.caddy] : [process.execPath, CADDIS]),
            ...['run', '--adapter', 'caddyfile', '--config', write(GLOBAL_OPTIONS + contender.caddyfile)],
          ]
  const env = { NODE_ENV: 'production', XDG_DATA_HOME: folder.path, XDG_CONFIG_HOME: folder.path }
  const running = startProcess('taskset', ['-c', core, ...command], { cwd: folder.path, env })
  const memory = () =>
    Number(/VmRSS:\s+(\d+)/.exec(readFileSync(`/proc/${running.child.pid}/status`, 'utf8'))?.[1]) / 1024
  return Object.assign(running, { port, memory })
}

export async function start(contender: Contender, setting: Setting, core?: string): Promise<Server> {
  const server = launch(contender, await freePort(), setting, core)
  await until(() => server.child.exitCode !== null || accepts(server.port))
  if (server.child.exitCode !== null) throw new Error(`${contender.name} did not start:\n${server.stderr}`)
  return server
}

export const BACKEND: Contender = {
  name: 'The backend',
  kind: 'nginx',
  servers: `server { listen 127.0.0.1:PORT; root FOLDER/www;
    location = /small { default_type application/json; return 200 '{"id":7,"name":"Caddis","price":12.5,"stock":true}'; } }`,
}
