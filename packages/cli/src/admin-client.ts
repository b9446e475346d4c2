import { once } from 'node:events'
import http from 'node:http'
import { text } from 'node:stream/consumers'
import { isJsonObject, type JsonObject, joinHostPort, messageOf, parseNetworkAddress } from '@caddis/core'
import { Runtime } from '@caddis/core/host'
import { defaultAdminAddress } from '@caddis/server/host'
import type { Values } from './command.js'
import { CONFIG_FLAGS, readConfig } from './config-file.js'

export const ADMIN_FLAGS = {
  config: { ...CONFIG_FLAGS.config, help: "A config that says where the server's admin API is" },
  adapter: CONFIG_FLAGS.adapter,
  address: { type: 'string', value: 'address', help: "Where the server's admin API is (localhost:2019)" },
} as const

/** The admin API's address: from `--address`, or else from the config, or else the default. */
export async function adminAddressOf(flags: Values<typeof ADMIN_FLAGS>, known?: JsonObject): Promise<string> {
  if (flags.address) return flags.address
  const { admin } = known ?? (flags.config ? (await readConfig(flags)).config : {})
  const listen = isJsonObject(admin) && typeof admin.listen === 'string' && admin.listen
  return new Runtime({}).context.expand(listen || defaultAdminAddress())
}

function targetOf(address: string): http.RequestOptions {
  const { network, host, startPort: port } = parseNetworkAddress(address)
  if (network === 'unix') {
    return { socketPath: host.replace(/\|.*/, '').replace(/^@/, '\0'), headers: { Host: '127.0.0.1' } }
  }
  const authority = joinHostPort(host || 'localhost', port)
  const local = host === '' || host === 'localhost'
  return {
    host: !local ? host : network === 'tcp6' ? '::1' : '127.0.0.1',
    port,
    headers: { Host: authority, Origin: `http://${authority}` },
  }
}

/** Calls the admin API and gives the body of its answer. It throws the API's error. */
export async function callAdmin(
  address: string,
  method: string,
  path: string,
  { body, headers }: { body?: string; headers?: Record<string, string> } = {},
): Promise<string> {
  const target = targetOf(address)
  const request = http.request({ ...target, method, path, agent: false, headers: { ...target.headers, ...headers } })
  const [response] = (await once(request.end(body), 'response').catch((error) => {
    throw new Error(
      `cannot reach the admin API at ${address}: ${messageOf(error)}\n\n` +
        '  Is the server running, with its admin API on? If that listens elsewhere, pass --address or --config.',
    )
  })) as [http.IncomingMessage]
  request.on('error', () => {})
  const answer = await text(response)
  if (response.statusCode === 200) return answer
  let reason = answer.trim().slice(0, 1000)
  try {
    reason = JSON.parse(answer).error ?? reason
  } catch {
    // Something other than the admin API has answered, and its own words say most.
  }
  throw new Error(`the server at ${address} answered ${response.statusCode}: ${reason}`)
}
