import { once } from 'node:events'
import http from 'node:http'
import { PassThrough, Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import zlib from 'node:zlib'
import type { Handler, Reply } from '@caddis/core'
import type { EncodeConfig } from '@caddis/encode'
import '@caddis/encode'
import { ask, routesOf, serve, until } from '@caddis/testing'
import { Decompress, decompress } from 'fzstd'
import { describe, expect, it } from 'vitest'

const ENCODINGS = ['gzip', 'zstd', 'br'] as const
const TEXT = 'the tide comes in and the tide goes out; '.repeat(20)
const LONG = Array.from({ length: 100_000 }, (_, i) => `line ${i}\n`).join('')
const PLAIN = { 'Content-Type': 'text/plain' }

const decode = (encoding: string | undefined, body: Buffer) =>
  String(
    encoding === 'zstd'
      ? Buffer.from(decompress(body))
      : encoding === 'br'
        ? zlib.brotliDecompressSync(body)
        : encoding
          ? zlib.gunzipSync(body)
          : body,
  )

type Fields = Record<string, string>

function serveEncoded(reply: () => Reply, fields: Fields = PLAIN, config: EncodeConfig = {}) {
  const origin: Handler = () => (exchange) => {
    for (const [name, value] of Object.entries(fields)) exchange.responseHeaders.set(name, value)
    exchange.responseHeaders.set('Got-Tags', exchange.request.headers.get('if-none-match') ?? '')
    return reply()
  }
  const encodings = { gzip: {}, zstd: {}, br: {} }
  return serve({ routes: [{ handle: [{ handler: 'encode', encodings, ...config }, origin] }] })
}

async function open(url: string, accept: string, headers: Fields = {}, method = 'GET'): Promise<http.IncomingMessage> {
  const request = http.request(url, { method, agent: false, headers: { 'Accept-Encoding': accept, ...headers } })
  return (await once(request.end(), 'response'))[0]
}

async function get(...args: Parameters<typeof open>) {
  const response = await open(...args)
  const encoding = response.headers['content-encoding']
  return { encoding, headers: response.headers, text: decode(encoding, await buffer(response)) }
}

describe.each(ENCODINGS)('%s', (encoding) => {
  it.each<[string, string, () => Reply['body']]>([
    ['a small body', TEXT, () => TEXT],
    ['a large body', LONG, () => LONG],
    ['a stream', LONG, () => Readable.from(LONG.match(/.{1,50000}/gs) ?? [], { objectMode: false })],
  ])('encodes %s for overlapping requests', async (_, text, body) => {
    await using site = await serveEncoded(() => ({ status: 200, body: body() }))
    for (const answer of await Promise.all([1, 2, 3].map(() => get(site.url, encoding)))) {
      expect([answer.encoding, answer.headers.vary, answer.text === text]).toEqual([encoding, 'Accept-Encoding', true])
    }
  })

  it('delivers each event of an encoded stream at once, and frees its source when the client leaves', async () => {
    const events = new PassThrough()
    events.write(TEXT)
    await using site = await serveEncoded(() => ({ status: 200, body: events }), {
      'Content-Type': 'text/event-stream',
    })
    const response = await open(site.url, encoding)
    expect(response.headers['content-encoding']).toBe(encoding)
    let text = ''
    const add = (chunk: Uint8Array) => (text += Buffer.from(chunk))
    const zstd = new Decompress(add)
    if (encoding === 'zstd') response.on('data', (chunk) => zstd.push(chunk))
    else response.pipe(encoding === 'br' ? zlib.createBrotliDecompress() : zlib.createGunzip()).on('data', add)
    for (const event of ['data: 1\n\n', 'data: 2\n\n']) {
      events.write(event)
      await until(() => text.endsWith(event))
    }
    response.destroy()
    await until(() => events.destroyed)
  })

  it('breaks the response when its source fails', async () => {
    const body = new PassThrough()
    body.write(TEXT)
    await using site = await serveEncoded(() => ({ status: 200, body }))
    const response = await open(site.url, encoding)
    body.destroy(new Error('the source failed'))
    await expect(buffer(response)).rejects.toThrow()
  })
})

it('sends the head of a silent event stream', async () => {
  await using site = await serveEncoded(() => ({ status: 200, body: new PassThrough() }), {
    'Content-Type': 'text/event-stream',
  })
  const response = await open(site.url, 'gzip')
  expect([response.statusCode, response.headers['content-encoding']]).toEqual([200, undefined])
  response.destroy()
})

it.each([[[]], [['short']]])('leaves the short stream %j whole', async (chunks) => {
  await using site = await serveEncoded(() => ({ status: 200, body: Readable.from(chunks, { objectMode: false }) }))
  expect(await get(site.url, 'gzip')).toMatchObject({ encoding: undefined, text: chunks.join('') })
})

it.runIf(!('createZstdCompress' in zlib))('uses the next encoding while WebAssembly has no room', async () => {
  const sources: PassThrough[] = []
  const reply = () => {
    const body = new PassThrough()
    body.write(TEXT)
    sources.push(body)
    return { status: 200, body }
  }
  await using site = await serveEncoded(reply, PLAIN, { encodings: { zstd: { level: 'best' }, gzip: {} } })
  const next = async () => (await open(site.url, 'zstd, gzip')).resume().headers['content-encoding']
  expect([await next(), await next(), await next()]).toEqual(['zstd', 'zstd', 'gzip'])
  for (const source of sources) source.end()
  await until(async () => (await next()) === 'zstd')
  for (const source of sources) source.end()
})

it.each([
  ['gzip, br, zstd', undefined, 'zstd'],
  ['gzip, br, zstd', ['br'], 'br'],
  ['GZIP ; Q=0.7, zstd;q=0.5', undefined, 'gzip'],
  ['zstd;q=0, deflate', undefined, undefined],
  ['*', undefined, undefined],
])('a client that accepts %s, with %j preferred, gets %s', async (accept, prefer, encoding) => {
  await using site = await serveEncoded(() => ({ status: 200, body: TEXT }), PLAIN, { prefer })
  expect((await get(site.url, accept)).encoding).toBe(encoding)
})

it.each<[number, Fields, EncodeConfig, boolean]>([
  [500, { 'Content-Type': 'image/svg+xml' }, {}, true],
  [200, { 'Content-Type': 'image/png' }, {}, false],
  [200, { 'Content-Type': 'image/png' }, { match: { status_code: [2] } }, true],
  [200, {}, {}, true],
  [206, PLAIN, {}, false],
  [200, { ...PLAIN, 'Cache-Control': 'public, no-transform' }, {}, false],
  [200, PLAIN, { minimum_length: TEXT.length }, false],
  [200, PLAIN, { minimum_length: TEXT.length - 1 }, true],
])('a %i with %j under %j is encoded: %s', async (status, fields, config, encoded) => {
  await using site = await serveEncoded(() => ({ status, body: TEXT }), fields, config)
  expect(await get(site.url, 'gzip')).toMatchObject({ encoding: encoded ? 'gzip' : undefined, text: TEXT })
})

it('gives an ETag the suffix of its encoding, and takes it off If-None-Match', async () => {
  await using site = await serveEncoded(() => ({ status: 200, body: TEXT }), { ...PLAIN, ETag: '"v1"' })
  const { headers } = await get(site.url, 'gzip', { 'If-None-Match': '"v0-gzip"' })
  expect([headers.etag, headers['got-tags']]).toEqual(['"v1-gzip"', '"v0"'])
})

it('gives a HEAD the headers of the GET', async () => {
  await using site = await serveEncoded(() => ({ status: 200 }), { ...PLAIN, 'Content-Length': '900' })
  const { headers } = await open(site.url, 'gzip', {}, 'HEAD')
  expect([headers['content-encoding'], headers['content-length']]).toEqual(['gzip', undefined])
})

it('compresses a reused buffer again when its ETag changes', async () => {
  const body = Buffer.from(TEXT)
  const fields = { ...PLAIN, ETag: '"1"' }
  await using site = await serveEncoded(() => ({ status: 200, body }), fields)
  await get(site.url, 'gzip')
  body.fill('x')
  fields.ETag = '"2"'
  expect((await get(site.url, 'gzip')).text).toBe(String(body))
})

it('adapts encodings in the block ahead of those on the line', async () => {
  expect(await routesOf('encode br {\ngzip 9\nzstd {\nlevel best\n}\nminimum_length 5\n}')).toEqual([
    {
      handle: [
        {
          handler: 'encode',
          encodings: { br: {}, gzip: { level: 9 }, zstd: { level: 'best' } },
          prefer: ['gzip', 'zstd', 'br'],
          minimum_length: 5,
        },
      ],
    },
  ])
})

it.each([
  ['encode gzp', 'unknown encoding "gzp"'],
  ['encode gzip gzip', 'is named twice'],
  ['encode {\ngzip 10\n}', 'the highest level is 9'],
  ['encode {\nzstd 3\n}', 'is not one of fastest'],
])('refuses %j', async (directives, reason) => {
  await expect(ask(directives)).rejects.toThrow(reason)
})
