import { once } from 'node:events'
import { buffer } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { gunzipSync } from 'node:zlib'
import { decompress } from 'fzstd'
import { WebSocket } from 'ws'
import { type Client, ignore, type Options, WIRES } from './client.js'
import { digest, EVENTS, LARGE, MEDIUM, SMALL } from './content.js'
import type { MortalBackend } from './mortal-backend.js'
import { type Activity, pick } from './pacer.js'

export const TRANSPORTS = ['/undici', '/http-proxy']

/** Well-formed requests, each of whose answers is checked byte for byte. */
export function traffic(client: Client, mortal: MortalBackend): Activity[] {
  const proxy = (turn: number) => pick(TRANSPORTS, turn, WIRES.length)

  async function expect(turn: number, path: string, wanted: Buffer | string, options?: Options & { body?: Buffer }) {
    const wire = pick(WIRES, turn)
    const fail = (what: string) => new Error(`${what} for ${path.split('?')[0]} over ${wire}`)
    const { status, headers, body } = await client.fetch(wire, path, options).catch((error) => {
      throw fail(error.message)
    })
    const encoding = options?.headers?.['accept-encoding']
    if (status !== 200) throw fail(`status ${status}`)
    if (headers['content-encoding'] !== encoding) throw fail('the wrong encoding')
    const plain = encoding === 'gzip' ? gunzipSync(body) : encoding === 'zstd' ? decompress(body) : body
    if (!Buffer.from(wanted).equals(plain)) throw fail('the wrong body')
  }

  const encoded = (turn: number) => {
    const headers = { 'accept-encoding': pick(['gzip', 'zstd'], turn) }
    return expect(turn, pick(['/medium.txt', '/undici/medium', '/http-proxy/medium'], turn, 6), MEDIUM, { headers })
  }

  async function limited(turn: number) {
    const answers = await Promise.all([...WIRES, ...WIRES].map((wire) => client.fetch(wire, `/limited?key=${turn}`)))
    const statuses = answers.map(({ status }) => status).sort()
    if (statuses.join() !== '200,200,200,429,429,429') throw new Error(`statuses ${statuses}`)
  }

  async function converse(turn: number, prefix: string) {
    const createConnection = () => client.connect(pick(['http', 'https'] as const, turn, 2))
    const socket = new WebSocket(`ws://localhost${prefix}/socket`, { createConnection }).on('error', ignore)
    const ended = once(socket, 'close').then(() => Promise.reject(new Error('the WebSocket closed early')))
    try {
      await Promise.race([once(socket, 'open'), ended])
      for (let round = 0; round < 8; round++) {
        socket.send(SMALL)
        const [echo] = await Promise.race([once(socket, 'message'), ended])
        if (!SMALL.equals(echo)) throw new Error('the wrong echo')
        await sleep(1000)
      }
    } finally {
      if (turn % 3 === 0) socket.terminate()
      else socket.close()
    }
  }

  async function slowDownload(turn: number) {
    const path = pick(['/large.bin', '/undici/large', '/http-proxy/large'], turn, WIRES.length)
    const { upload, response } = client.open(pick(WIRES, turn), path)
    upload.end()
    const { body } = await response
    body.on('error', ignore)
    await sleep(6000)
    if (!LARGE.equals(await buffer(body))) throw new Error(`the wrong body for ${path}`)
  }

  async function slowUpload(turn: number) {
    const { upload, response } = client.open(pick(WIRES, turn), `${proxy(turn)}/upload`, { method: 'POST' })
    for (let at = 0; at < SMALL.length; at += 128) await sleep(700, upload.write(SMALL.subarray(at, at + 128)))
    upload.end()
    if (String(await buffer((await response).body)) !== digest(SMALL)) throw new Error('the upload was changed')
  }

  async function slowHead(turn: number) {
    const socket = client.connect(pick(['http', 'https'] as const, turn))
    const request = 'GET /hello HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n'
    for (const character of request) await sleep(100, socket.write(character))
    if (!/^HTTP\/1.1 200 .*hello$/s.test(String(await buffer(socket)))) throw new Error('the wrong answer')
  }

  const post = { method: 'POST', body: MEDIUM }
  const events = EVENTS.join('')
  const mortalWork = [
    (turn: number) => expect(turn, `/mortal${proxy(turn)}/small`, SMALL),
    (turn: number) => expect(turn, `/mortal${proxy(turn)}/events`, events),
    (turn: number) => expect(turn, `/mortal${proxy(turn)}/upload`, digest(MEDIUM), post),
    (turn: number) => converse(turn, `/mortal${proxy(turn)}`),
    (turn: number) => expect(turn, `/mortal${proxy(turn)}/late`, SMALL),
  ]

  return [
    { name: 'file', perSecond: 20, run: (turn) => expect(turn, '/small.txt', SMALL) },
    { name: 'template', perSecond: 5, run: (turn) => expect(turn, `/page.html?n=${turn}`, `<b>${turn}</b>hello`) },
    { name: 'encode', perSecond: 2, run: encoded },
    { name: 'proxy', perSecond: 15, run: (turn) => expect(turn, `${proxy(turn)}/small`, SMALL) },
    { name: 'upload', perSecond: 2, run: (turn) => expect(turn, `${proxy(turn)}/upload`, digest(MEDIUM), post) },
    { name: 'failover', perSecond: 5, run: (turn) => expect(turn, '/balanced/small', SMALL) },
    { name: 'killed backend', perSecond: 2, run: (turn) => mortal.excusing(() => pick(mortalWork, turn)(turn)) },
    { name: 'rate limit', perSecond: 0.5, run: limited },
    { name: 'events', perSecond: 1, run: (turn) => expect(turn, `${proxy(turn)}/events`, events) },
    { name: 'WebSocket', perSecond: 1, run: (turn) => converse(turn, pick(TRANSPORTS, turn)) },
    { name: 'slow download', perSecond: 0.2, run: slowDownload },
    { name: 'slow upload', perSecond: 0.5, run: slowUpload },
    { name: 'slow headers', perSecond: 0.5, run: slowHead },
  ]
}
