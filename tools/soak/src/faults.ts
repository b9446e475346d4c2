import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { caddyfile } from './caddyfile.js'
import { type Client, callAdmin, closed, ignore, WIRES } from './client.js'
import { MEDIUM } from './content.js'
import { MALFORMED } from './malformed.js'
import type { MortalBackend } from './mortal-backend.js'
import { type Activity, pick } from './pacer.js'
import { TRANSPORTS } from './traffic.js'

/** What goes wrong around the traffic. */
export function faults(client: Client, mortal: MortalBackend): Activity[] {
  const { ports } = client
  let generation = 0

  /** Every fifth config fails once its routes are provisioned, on a port that is taken. */
  async function reload(turn: number) {
    const broken = turn % 5 === 4
    const body = broken ? caddyfile({ ...ports, extra: ports.steady }, 1) : caddyfile(ports, ++generation)
    const headers = { 'Content-Type': 'text/caddyfile' }
    const response = await callAdmin(ports, '/load', { method: 'POST', headers, body })
    const text = await response.text()
    if (response.status !== (broken ? 400 : 200)) throw new Error(`status ${response.status}: ${text}`)
    const serving = await client.fetch(pick(WIRES, turn), '/generation')
    if (String(serving.body) !== `generation ${generation}`) throw new Error('the wrong config is serving')
  }

  async function abortUpload(turn: number) {
    const path = pick(['/undici/upload', '/http-proxy/upload', '/small.txt', '/undici/late'], turn)
    const call = client.open(pick(WIRES, turn), path, { method: 'POST', headers: { 'content-length': '1000000' } })
    call.upload.write(MEDIUM)
    await sleep(pick([0, 5, 20, 100, 400], turn))
    call.abort()
  }

  async function abortDownload(turn: number) {
    const paths = TRANSPORTS.flatMap((proxy) => ['large', 'events', 'late'].map((name) => `${proxy}/${name}`))
    const headers = { 'accept-encoding': pick(['identity', 'gzip', 'identity', 'zstd'], turn) }
    const call = client.open(pick(WIRES, turn), pick(['/large.bin', ...paths], turn), { headers })
    call.upload.end()
    call.response.then(({ body }) => body.on('error', ignore), ignore)
    await sleep(pick([0, 5, 20, 100, 400], turn))
    call.abort()
  }

  async function sendMalformed(turn: number) {
    const { wire, port, bytes } = pick(MALFORMED, turn)
    const socket = client.connect(wire, ports[port]).resume()
    await once(socket, wire === 'http' ? 'connect' : 'secureConnect')
    await sleep(300, socket.write(bytes))
    // After a half close it is for the server to end the connection.
    if (pick([true, false], turn, MALFORMED.length)) socket.end()
    else if (wire === 'http') socket.resetAndDestroy()
    else socket.destroy()
    await closed(socket)
  }

  async function askBrokenBackend(turn: number) {
    const path = `${pick(TRANSPORTS, turn)}/${pick(['reset', 'garbage', 'truncated'], turn, 6)}`
    const wire = pick(WIRES, turn)
    const answer = await client.fetch(wire, path).catch(ignore)
    if (answer && answer.status !== 502) throw new Error(`status ${answer.status} for ${path} over ${wire}`)
  }

  return [
    { name: 'reload', perSecond: 1 / 5, alone: true, run: reload },
    { name: 'backend kill', perSecond: 1 / 15, alone: true, run: () => mortal.restart() },
    { name: 'aborted upload', perSecond: 1, run: abortUpload },
    { name: 'aborted download', perSecond: 1, run: abortDownload },
    { name: 'malformed request', perSecond: 2, run: sendMalformed },
    { name: 'malformed response', perSecond: 0.5, run: askBrokenBackend },
  ]
}
