import dgram from 'node:dgram'
import { once } from 'node:events'
import { freePort, startProcess, tempFolder, until } from '@caddis/testing'
import packet, { type Answer } from 'dns-packet'
import { fetchWhole } from '../src/http-client.js'
import { make } from './certificates.js'

export const EAB = { key_id: 'kid-1', mac_key: Buffer.alloc(32, 7).toString('base64url') }

/** A DNS server for the zone `example.test`, in which every name is loopback. */
export async function startDns() {
  const texts = new Map<string, string>()
  const socket = dgram.createSocket('udp4').on('message', (message, peer) => {
    const { id, questions = [] } = packet.decode(message)
    const answers = questions.flatMap(({ name, type }): Answer[] => {
      const text = texts.get(name.toLowerCase())
      if (type === 'A') return [{ type, name, data: '127.0.0.1' }]
      if (type === 'TXT' && text) return [{ type, name, data: text }]
      return type === 'SOA' && name === 'example.test' ? [{ type, name, data: { mname: name, rname: name } }] : []
    })
    const flags = packet.AUTHORITATIVE_ANSWER | packet.RECURSION_AVAILABLE
    socket.send(packet.encode({ type: 'response', id, flags, questions, answers }), peer.port, peer.address)
  })
  await once(socket.bind(0, '127.0.0.1'), 'listening')
  return { texts, address: `127.0.0.1:${socket.address().port}`, close: () => socket.close() }
}

/** Prepares Let's Encrypt's test CA on loopback. It looks for challenges at `ports`. */
export async function preparePebble(program: string, dns: string, needsAccount = false) {
  const { pair } = await make('127.0.0.1')
  const [port, management, http, https] = [await freePort(), await freePort(), await freePort(), await freePort()]
  const folder = tempFolder({ 'cert.pem': pair.cert, 'key.pem': pair.key })
  const pebble = {
    listenAddress: `127.0.0.1:${port}`,
    managementListenAddress: `127.0.0.1:${management}`,
    certificate: 'cert.pem',
    privateKey: 'key.pem',
    httpPort: http,
    tlsPort: https,
    externalAccountBindingRequired: needsAccount,
    externalAccountMACKeys: { [EAB.key_id]: EAB.mac_key },
  }
  folder.write('config.json', JSON.stringify({ pebble }))
  const directory = `https://127.0.0.1:${port}/dir`
  const get = async (url: string) => String((await fetchWhole(url, { ca: pair.cert })).body)
  const env = { PEBBLE_VA_NOSLEEP: '1', PEBBLE_AUTHZREUSE: '0', PEBBLE_ALTERNATE_ROOTS: '1' }
  let running: ReturnType<typeof startProcess> | undefined
  return {
    ports: { http, https },
    issuerKey: `127.0.0.1-${port}-dir`,
    /** The issuer's JSON. Nothing in it can lead to a public CA, or listen beyond loopback. */
    issuer: (fields: { challenges?: object; [field: string]: unknown } = {}) => ({
      module: 'acme',
      ca: directory,
      trusted_roots_pem_files: [`${folder.path}/cert.pem`],
      ...fields,
      challenges: { bind_host: '127.0.0.1', ...fields.challenges },
    }),
    root: (index = 0) => get(`https://127.0.0.1:${management}/roots/${index}`),
    async start() {
      running = startProcess(program, ['-config', 'config.json', '-dnsserver', dns], { cwd: folder.path, env })
      await until(() => get(directory))
    },
    stop: () => running?.stop(),
    async [Symbol.asyncDispose]() {
      await running?.stop()
      folder.remove()
    },
  }
}
