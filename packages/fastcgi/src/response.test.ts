import fc from 'fast-check'
import { expect, it } from 'vitest'
import { openingRecords, ProtocolError, RECORD } from './records.js'
import { responseReader } from './response.js'

const RUNS = { seed: 4, numRuns: 1000 }

function record(type: number, content: string | Uint8Array, padding = 0): Buffer {
  const bytes = Buffer.from(content)
  const header = [1, type, 0, 1, bytes.length >> 8, bytes.length & 0xff, padding, 0]
  return Buffer.concat([Buffer.from(header), bytes, Buffer.alloc(padding)])
}

const END = record(RECORD.end, Buffer.alloc(8))
const answer = (text: string) => Buffer.concat([record(RECORD.stdout, text), END])

function read(bytes: Buffer, step = bytes.length) {
  const seen = { status: 0, headers: [] as string[][], body: '', stderr: '', ended: false }
  const reader = responseReader({
    head: ({ status, headers }) => Object.assign(seen, { status, headers: [...headers] }),
    body: (content) => (seen.body += content.toString('latin1')),
    stderr: (content) => (seen.stderr += content),
    end: () => (seen.ended = true),
  })
  for (let at = 0; at < bytes.length; at += step) reader.write(bytes.subarray(at, at + step))
  return seen
}

it.each([
  ['Status: 404 Nope\r\nA: 1\r\n\r\nbody', 404, [['A', '1']], 'body'],
  ['A: à\n  b\n\n\nbody', 200, [['A', 'à b']], '\nbody'],
  ['Transfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n1;x\r\n!\r\n0\r\n\r\n', 200, [], 'hi!'],
])('reads %j', (text, status, headers, body) => {
  expect(read(answer(text))).toEqual({ status, headers, body, stderr: '', ended: true })
})

it.each([
  [Buffer.from('HTTP/1.1 400 Bad Request\r\n'), 'does not speak FastCGI'],
  [answer('Status: soon\n\n'), 'not a final status code'],
  [answer('no colon\n\n'), 'malformed header'],
  [answer('A: 1\rB: 2\n\n'), 'malformed header'],
  [answer('A: 1\n'), 'ended before its headers'],
  [record(RECORD.end, Buffer.from([0, 0, 0, 0, 2, 0, 0, 0])), 'overloaded'],
  [Buffer.concat(Array(5).fill(record(RECORD.stdout, 'a'.repeat(60_000)))), 'pass the limit'],
])('refuses bad answer %#', (bytes, reason) => {
  expect(() => read(bytes)).toThrow(reason)
})

it('reads the same however records and packets are cut', () => {
  const size = fc.integer({ min: 1, max: 40 })
  const readsBack = (body: string, recordSize: number, padding: number, step: number) => {
    const pieces = `Status: 201\r\nA: b\r\n\r\n${body}`.match(new RegExp(`.{1,${recordSize}}`, 'gs')) ?? []
    const records = pieces.flatMap((piece) => [record(RECORD.stdout, piece, padding), record(RECORD.stderr, 'e')])
    const stderr = 'e'.repeat(pieces.length)
    const seen = read(Buffer.concat([...records, END]), step)
    expect(seen).toEqual({ status: 201, headers: [['A', 'b']], body, stderr, ended: true })
  }
  fc.assert(fc.property(fc.string(), size, fc.nat(9), size, readsBack), { ...RUNS, numRuns: 300 })
})

it('fails only with its own error, whatever the backend sends', () => {
  const words = ['Status:', ' 200', 'A', ':', '\r\n', '\n', ' ', '\0', 'é', 'Transfer-Encoding: chunked\n\n', 'f', '0']
  const content = fc.oneof(
    fc.array(fc.constantFrom(...words)).map((parts) => parts.join('')),
    fc.uint8Array(),
  )
  const anyRecord = fc.tuple(fc.oneof(fc.constant(RECORD.stdout), fc.nat(12)), content, fc.nat(3))
  const piece = fc.oneof(
    { weight: 8, arbitrary: anyRecord.map((parts) => record(...parts)) },
    { weight: 1, arbitrary: fc.uint8Array().map((bytes) => Buffer.from([1, ...bytes])) },
  )
  const outcomes = new Set<string>()
  const failsCleanly = (pieces: Buffer[], step: number) => {
    try {
      outcomes.add(read(Buffer.concat(pieces), step).status ? 'answered' : 'waiting')
    } catch (error) {
      expect(error).toBeInstanceOf(ProtocolError)
      outcomes.add('refused')
    }
  }
  fc.assert(fc.property(fc.array(piece), fc.integer({ min: 1, max: 50 }), failsCleanly), RUNS)
  expect(outcomes.size).toBe(3)
})

it('refuses a variable that no record can hold', () => {
  expect(openingRecords(new Map([['A', 'a'.repeat(65_529)]]))).toBeDefined()
  expect(openingRecords(new Map([['A', 'a'.repeat(65_530)]]))).toBeUndefined()
})
