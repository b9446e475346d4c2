import type { Wire } from './client.js'

const HOST = 'Host: localhost\r\n'
const bytes = (text: string) => Buffer.from(text, 'latin1')

const HTTP1 = [
  '\x00\x01\x02\xff nonsense\r\n\r\n',
  `GET /%zz HTTP/1.1\r\n${HOST}\r\n`,
  `GET / HTTP/9.9\r\n${HOST}\r\n`,
  'GET / HTTP/1.1\r\nHost: a b\r\n\r\n',
  `GET / HTTP/1.1\r\n${HOST}No colon\r\n\r\n`,
  `GET / HTTP/1.1\r\n${HOST}X: ${'x'.repeat(70_000)}\r\n\r\n`,
  `GET /small.txt HTTP/1.1\r\n${HOST}Range: bytes=9-1,-,x\r\nAccept-Encoding: ;q=,\r\n\r\n`,
  `POST /undici/upload HTTP/1.1\r\n${HOST}Content-Length: 4\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n`,
  `POST /undici/upload HTTP/1.1\r\n${HOST}Transfer-Encoding: chunked\r\n\r\n1\r\na\r\nzz\r\n`,
  `POST /http-proxy/upload HTTP/1.1\r\n${HOST}Transfer-Encoding: chunked\r\n\r\n1\r\na\r\nzz\r\n`,
  `POST /undici/upload HTTP/1.1\r\n${HOST}Content-Length: 100\r\nExpect: 100-continue\r\n\r\nshort`,
  `GET /undici/socket HTTP/1.1\r\n${HOST}Connection: upgrade\r\nUpgrade: websocket\r\n\r\n\xff\xff`,
  `CONNECT / HTTP/1.1\r\n${HOST}\r\n`,
  `GET /undici/late HTTP/1.1\r\n${HOST}\r\nGET /large.bin HTTP/1.1\r\n${HOST}\r\nnonsense\r\n\r\n`,
  'GET /hello HT',
].map(bytes)

const [DATA, HEADERS, RESET, SETTINGS, GOAWAY, WINDOW_UPDATE, CONTINUATION] = [0, 1, 3, 4, 7, 8, 9]
const [END_STREAM, END_HEADERS] = [1, 4]

/** RFC 9113 §4.1. */
function frame(type: number, flags: number, stream: number, payload = ''): string {
  const head = Buffer.alloc(9)
  head.writeUIntBE(payload.length, 0, 3)
  head.set([type, flags], 3)
  head.writeUInt32BE(stream, 5)
  return head.toString('latin1') + payload
}

/** RFC 7541 §6.2.2, for names and values under 127 bytes. */
const field = (name: string, value: string) =>
  `\0${String.fromCharCode(name.length)}${name}${String.fromCharCode(value.length)}${value}`
const head = (method: string, path: string) =>
  field(':method', method) + field(':scheme', 'https') + field(':authority', 'localhost') + field(':path', path)
const get = (path: string, stream = 1, more = '') =>
  frame(HEADERS, END_STREAM | END_HEADERS, stream, head('GET', path) + more)
const post = (path: string, more = '') => frame(HEADERS, END_HEADERS, 1, head('POST', path) + more)
const reset = (stream: number, code: number) => frame(RESET, 0, stream, `\0\0\0${String.fromCharCode(code)}`)

const HTTP2 = [
  'nonsense in place of a frame',
  frame(HEADERS, END_HEADERS, 1, '\xff\xff\xff\xff\xff\xff'),
  frame(HEADERS, END_STREAM | END_HEADERS, 1, field(':method', 'GET')),
  frame(HEADERS, END_HEADERS, 1, field(':method', 'CONNECT') + field(':authority', 'localhost')),
  frame(HEADERS, 0, 1, head('GET', '/')) + frame(CONTINUATION, 0, 1, field('x', 'y')).repeat(200),
  frame(DATA, 0, 0, 'no stream'),
  get('/undici/large') + frame(DATA, 0, 0, 'no stream'),
  get('/%zz'),
  get('/hello', 1, field('connection', 'close')),
  get('/large.bin') + frame(WINDOW_UPDATE, 0, 0, '\0\0\0\0'),
  get('/undici/large') + frame(GOAWAY, 0, 0, '\0\0\0\0\0\0\0\x02'),
  get('/hello') + reset(1, 0),
  post('/undici/upload', field('content-length', '2')) + frame(DATA, END_STREAM, 1, 'too long'),
  post('/undici/upload', field('expect', '100-continue')) + reset(1, 8),
  post('/undici/late') + frame(DATA, 0, 1, 'unread') + reset(1, 0),
  post('/undici/late') + frame(DATA, 0, 1, 'x'.repeat(16_000)).repeat(4) + reset(1, 0),
  post('/small.txt') + frame(DATA, 0, 1, 'unread') + reset(1, 0),
  Array.from({ length: 20 }, (_, n) => get('/undici/small', 2 * n + 1) + reset(2 * n + 1, 8)).join(''),
].map((frames) => bytes(`PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n${frame(SETTINGS, 0, 0)}${frames}`))

const TLS = [
  `GET / HTTP/1.1\r\n${HOST}\r\n`,
  '\x16\x03\x01\x02\x00\x01\x00\x01\xfc\x03\x03 half a ClientHello',
  `\x16\x03\x01\x00\x30\x01\x00\x00\x2c\x03\x03${'\xff'.repeat(42)}`,
  `\x16\x03\x01\xff\xff${'\x01'.repeat(70_000)}`,
  '\x16\x03\x01\x00\x00'.repeat(100),
  '\x15\x03\x03\x00\x02\x02\x28',
  '\x80',
].map(bytes)

/** Bytes that break a protocol, each with the wire it is sent over and the port it is sent to. */
export const MALFORMED: { wire: Wire; port: 'http' | 'https'; bytes: Buffer }[] = [
  ...HTTP1.map((bytes) => ({ wire: 'http', port: 'http', bytes }) as const),
  ...HTTP1.map((bytes) => ({ wire: 'https', port: 'https', bytes }) as const),
  ...HTTP2.map((bytes) => ({ wire: 'h2', port: 'https', bytes }) as const),
  ...TLS.map((bytes) => ({ wire: 'http', port: 'https', bytes }) as const),
]
