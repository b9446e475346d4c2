import fc from 'fast-check'
import { expect, it } from 'vitest'
import { parseProxyHeader } from './proxy-header.js'

const v2 = (hex: string) => Buffer.from(`0d0a0d0a000d0a515549540a${hex.replaceAll(' ', '')}`, 'hex')
const ONE = `${'0'.repeat(31)}1`
const ends = (remoteAddress: string, localAddress: string) => ({
  remoteAddress,
  localAddress,
  remotePort: 1,
  localPort: 443,
})

const WHOLE: [Buffer, object | undefined][] = [
  [Buffer.from('PROXY TCP4 1.2.3.4 5.6.7.8 1 443\r\n'), ends('1.2.3.4', '5.6.7.8')],
  [Buffer.from('PROXY TCP6 2001:db8::1 ::1 1 443\r\n'), ends('2001:db8::1', '::1')],
  [Buffer.from('PROXY UNKNOWN\r\n'), undefined],
  [v2('21 11 000f 01020304 05060708 0001 01bb 040000'), ends('1.2.3.4', '5.6.7.8')],
  [v2(`21 21 0024 20010db8${ONE.slice(8)} ${ONE} 0001 01bb`), ends('2001:db8::1', '::1')],
  [v2('20 00 0000'), undefined],
]

it.each(WHOLE)('reads header %#, and waits for each part of it', (bytes, addresses) => {
  expect(parseProxyHeader(Buffer.concat([bytes, Buffer.from('GET')]))).toEqual({ length: bytes.length, addresses })
  for (let i = 0; i < bytes.length; i++) expect(parseProxyHeader(bytes.subarray(0, i))).toBe('incomplete')
})

it.each([
  Buffer.from('PROXY TCP4 ::1 ::1 1 2\r\n'),
  Buffer.from('PROXY TCP4 1.2.3.4 1.2.3.4 1 65536\r\n'),
  Buffer.from(`PROXY ${'a'.repeat(200)}`),
  v2('21 11 0002 0102'),
  v2('31 11 0000'),
])('refuses malformed header %#', (bytes) => expect(parseProxyHeader(bytes)).toBe('malformed'))

it('never reads past a header with a byte changed', () => {
  const damaged = fc.tuple(fc.constantFrom(...WHOLE), fc.nat(), fc.nat(255))
  fc.assert(
    fc.property(damaged, ([[original], at, byte]) => {
      const bytes = Buffer.from(original)
      bytes[at % bytes.length] = byte
      const header = parseProxyHeader(bytes)
      return typeof header === 'string' || header.length <= bytes.length
    }),
    { seed: 1, numRuns: 2000 },
  )
})
