import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import http from 'node:http'
import net from 'node:net'
import tls from 'node:tls'
import { listen, rawRequest, tempFolder, until } from '@caddis/testing'
import { afterAll, describe, expect, it } from 'vitest'
import { HOUR, loading, make } from '../../test/certificates.js'
import { startFront, visit } from '../../test/front.js'
import { base64Of } from '../pem.js'

const folder = tempFolder()
afterAll(folder.remove)
const [a, b, wild] = [await make('a.test'), await make('b.test'), await make('*.w.test')]
const start = (policies: Record<string, unknown>[], config: object = loading(a, b, wild)) =>
  startFront({ folder: folder.path, tls: { ...config }, policies })
const nameSeen = async (seen: Promise<{ leaf: { subjectAltName?: string } }>) => (await seen).leaf.subjectAltName

describe('the choice of a certificate', () => {
  it('goes by name, then default_sni for no name, and fallback_sni for an unknown one', async () => {
    await using front = await start([{ default_sni: 'a.test', fallback_sni: 'b.test' }])
    const seen = await Promise.all(['x.w.test', undefined, 'unknown.test'].map((name) => nameSeen(front.visit(name))))
    expect(seen).toEqual(['DNS:*.w.test', 'DNS:a.test', 'DNS:b.test'])
    expect(['X.w.test', 'w.test'].map((name) => front.app.hasLoadedCertificate(name))).toEqual([true, false])
  })

  it('follows a selection whatever the name', async () => {
    await using front = await start([{ certificate_selection: { any_tag: ['1'] } }])
    expect(await nameSeen(front.visit('a.test'))).toBe('DNS:b.test')
  })

  it('prefers one that is current and that the client can check', async () => {
    const expired = await make('a.test', { from: Date.now() - 2 * HOUR, to: Date.now() - HOUR })
    const rsa = await make('a.test', { type: 'rsa2048' })
    await using front = await start([{}], loading(expired, a, rsa))
    expect(String((await front.visit('a.test')).leaf)).toBe(a.certificate)
    expect(String((await front.visit('a.test', { sigalgs: 'rsa_pss_rsae_sha256' })).leaf)).toBe(rsa.certificate)
  })

  it('asks an HTTP source during the handshake', async () => {
    await using source = await listen(
      http.createServer(({ url = '' }, response) => {
        if (url.includes('server_name=a.test')) response.end(a.pair.cert + a.pair.key)
        else response.writeHead(204).end()
      }),
    )
    const policy = {
      get_certificate: [{ via: 'http', url: source.url }],
      issuers: [{ module: 'acme', ca: source.url }],
    }
    await using front = await start([{}], { automation: { policies: [policy] } })
    expect(await nameSeen(front.visit('a.test'))).toBe('DNS:a.test')
    await expect(front.visit('b.test')).rejects.toThrow(/alert/)
    expect(front.logs).toEqual([])
  })

  it('loads files, folders and storage keys, and says which is unfit', async () => {
    folder.write('a.crt', a.pair.cert)
    folder.write('a.key', a.pair.key)
    folder.write('bundles/deep/b.pem', b.pair.key + b.pair.cert)
    folder.write('w.pem', wild.pair.cert + wild.pair.key)
    const certificates = {
      load_files: [{ certificate: 'a.crt', key: 'a.key' }],
      load_folders: ['bundles'],
      load_storage: { pairs: [{ certificate: 'w.pem', key: 'w.pem' }] },
    }
    await using front = await start([{}], { certificates })
    expect(['a.test', 'b.test', 'x.w.test'].every((name) => front.app.hasLoadedCertificate(name))).toBe(true)
    await expect(
      start([{}], { certificates: { load_files: [{ certificate: 'a.crt', key: 'w.pem' }] } }),
    ).rejects.toThrow('cannot load the certificate a.crt: the key is not that of the certificate')
  })
})

describe('connection policies', () => {
  it('give each name its own versions, suites, curves and protocols', async () => {
    const suite = 'TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384'
    await using front = await start([
      { match: { sni: ['a.test'] }, protocol_max: 'tls1.2', cipher_suites: [suite], alpn: ['http/1.1'] },
      { match: { sni_regexp: { pattern: '^b\\.' } }, protocol_min: 'tls1.3', curves: ['secp384r1'] },
      { match: { sni: ['drop.w.test'], remote_ip: { ranges: ['127.0.0.0/8'] } }, drop: true },
      { match: { sni: ['*.w.test'], local_ip: { ranges: ['private_ranges'] } } },
    ])
    const ALPNProtocols = ['h2', 'http/1.1']
    expect(await front.visit('a.test', { ALPNProtocols })).toMatchObject({
      version: 'TLSv1.2',
      cipher: suite,
      alpn: 'http/1.1',
    })
    expect(await front.visit('b.test', { ALPNProtocols })).toMatchObject({ version: 'TLSv1.3', alpn: 'h2' })
    await expect(front.visit('b.test', { maxVersion: 'TLSv1.2' })).rejects.toThrow(/protocol version/)
    await expect(front.visit('b.test', { ecdhCurve: 'X25519' })).rejects.toThrow(/handshake failure/)
    await expect(front.visit('drop.w.test')).rejects.toThrow(/alert/)
    expect((await front.visit('x.w.test')).greeting).toBe('hello 127.0.0.1')
  })

  it('log secrets when asked to', async () => {
    await using front = await start([{ insecure_secrets_log: 'secrets' }])
    await front.visit('a.test')
    expect(await until(() => readFileSync(`${folder.path}/secrets`, 'utf8'))).toMatch(/_SECRET/)
  })
})

describe('client authentication', async () => {
  const root = await make({ commonName: 'Root', pathLength: 1 })
  const middle = await make({ commonName: 'Middle', pathLength: 0 }, { signer: root })
  const known = await make('known', { signer: middle })
  const clients = [undefined, await make('stranger'), known, await make('colleague', { signer: middle })]
  const ca = { provider: 'inline', trusted_ca_certs: [base64Of(middle.certificate)] }
  const leaf = { verifier: 'leaf', leaf_certs_loaders: [{ loader: 'pem', certificates: [known.certificate] }] }
  folder.write('middle.pem', middle.certificate)
  const sources = [
    { provider: 'file', pem_files: ['middle.pem'] },
    { provider: 'pki_root', authority: ['local'] },
  ]

  it.each([
    [{ mode: 'request' }, 'none stranger known colleague'],
    [{ mode: 'require' }, 'stranger known colleague'],
    [{ mode: 'verify_if_given', ca }, 'none known colleague'],
    [{ ca }, 'known colleague'],
    [{ ca: { provider: 'combined', sources } }, 'known colleague'],
    [{ ca: { provider: 'storage', pem_keys: ['middle.pem'] } }, 'known colleague'],
    [{ mode: 'require_and_verify' }, ''],
    [{ verifiers: [leaf] }, 'known'],
  ])('admits only the right clients (%#)', async (settings, expected) => {
    await using front = await start([{ client_authentication: settings }])
    for (const maxVersion of ['TLSv1.2', 'TLSv1.3'] as const) {
      const greetings = await Promise.all(
        clients.map((client) =>
          front.visit('a.test', { ...client?.pair, maxVersion }).then(
            ({ greeting }) => greeting,
            () => '',
          ),
        ),
      )
      expect(['none', 'stranger', 'known', 'colleague'].filter((_, i) => greetings[i]).join(' ')).toBe(expected)
    }
  })

  it('cannot be skipped by resuming a session of an open site', async () => {
    await using front = await start([{ match: { sni: ['closed.w.test'] }, client_authentication: { ca } }, {}])
    const open = tls.connect({
      host: '127.0.0.1',
      port: front.port,
      servername: 'open.w.test',
      rejectUnauthorized: false,
    })
    const [session] = await once(open.resume(), 'session')
    expect((await front.visit('closed.w.test', { session }).catch(() => undefined))?.greeting).toBeFalsy()
    const again = tls.connect({
      host: '127.0.0.1',
      port: front.port,
      servername: 'open.w.test',
      rejectUnauthorized: false,
      session,
    })
    await once(again.resume(), 'secureConnect')
    expect(again.isSessionReused()).toBe(true)
  })

  it('reads a pool over HTTP when the config starts', async () => {
    await using source = await listen(http.createServer((_request, response) => response.end(middle.certificate)))
    await using front = await start([{ client_authentication: { ca: { provider: 'http', endpoints: [source.url] } } }])
    expect((await front.visit('a.test', known.pair)).greeting).toBe('hello 127.0.0.1')
  })
})

describe('the start of a connection', () => {
  it('may arrive in pieces', async () => {
    await using front = await start([{}])
    await using slow = await listen(
      net.createServer(async (client) => {
        const server = net.connect({ port: front.port, host: '127.0.0.1', noDelay: true }).on('error', () => {})
        server.pipe(client.on('error', () => {}))
        client.once('data', async (hello) => {
          for (const byte of hello)
            await new Promise((resolve) => server.write(Buffer.of(byte), () => setImmediate(resolve)))
          client.pipe(server)
        })
      }),
    )
    expect((await visit(slow.port, 'b.test', {})).greeting).toBe('hello 127.0.0.1')
  })

  it('gets a plain answer when it is HTTP, and is dropped when it is nothing or never ends', async () => {
    await using front = await startFront({ folder: folder.path, tls: loading(a) })
    expect(await rawRequest(front.port, 'GET / HTTP/1.1\r\nHost: a\r\n\r\n')).toMatch(/^HTTP\/1.0 400 .*HTTPS server/s)
    expect(await rawRequest(front.port, 'SSH-2.0\r\n')).toBe('')
    await front.reload({ handshakeTimeoutMs: 50 })
    expect(await rawRequest(front.port, Buffer.of(22, 3, 1, 1, 0, 1))).toBe('')
  })

  it('keeps the address that a PROXY header gave', async () => {
    await using front = await start([])
    const policies = [{ match: { remote_ip: { ranges: ['203.0.113.9'] } } }]
    const terminator = await front.app.terminator(front.context, policies, { alpn: [] })
    await using proxied = await listen(
      net.createServer(async (socket) => {
        const secure = await terminator.accept(Object.defineProperty(socket, 'remoteAddress', { value: '203.0.113.9' }))
        secure?.end(secure.remoteAddress ?? '')
      }),
    )
    expect((await visit(proxied.port, 'a.test', {})).greeting).toBe('203.0.113.9')
  })
})
