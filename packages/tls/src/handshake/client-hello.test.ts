import { Duplex } from 'node:stream'
import tls from 'node:tls'
import fc from 'fast-check'
import { expect, it } from 'vitest'
import { parseClientHello } from './client-hello.js'

const sample = await new Promise<Buffer>((resolve) => {
  const socket = new Duplex({ read() {}, write: resolve })
  tls.connect({ socket, servername: 'Example.TEST', ALPNProtocols: ['h2', 'http/1.1'] })
})
const expected = { serverName: 'example.test', alpn: ['h2', 'http/1.1'] }
const seeded = { seed: 1, numRuns: 300 }

it('waits for the whole message', () => {
  for (let size = 0; size < sample.length; size++) expect(parseClientHello(sample.subarray(0, size))).toBe('incomplete')
  expect(parseClientHello(sample)).toMatchObject(expected)
})

it('reads a message that is split over records', () => {
  const property = fc.property(fc.integer({ min: 4, max: 255 }), (size) => {
    const records: Buffer[] = []
    for (let at = 5; at < sample.length; at += size) {
      const part = sample.subarray(at, at + size)
      records.push(Buffer.of(22, 3, 1, 0, part.length), part)
    }
    expect(parseClientHello(Buffer.concat(records))).toMatchObject(expected)
  })
  fc.assert(property, seeded)
})

it('never throws on damage, nor gives a name with a control character', () => {
  const changes = fc.array(fc.tuple(fc.nat(sample.length - 1), fc.nat(255)), { maxLength: 8 })
  const property = fc.property(changes, (pairs) => {
    const damaged = Buffer.from(sample)
    for (const [at, byte] of pairs) damaged[at] = byte
    const hello = parseClientHello(damaged)
    return typeof hello === 'string' || /^[!-~]*$/.test(hello.serverName)
  })
  fc.assert(property, seeded)
})

it('refuses a message over 64 KiB from its header', () => {
  expect(parseClientHello(Buffer.of(22, 3, 1, 0, 4, 1, 1, 0, 1))).toBe('invalid')
})
