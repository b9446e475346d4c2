import { readFileSync } from 'node:fs'
import http from 'node:http'
import { findTool, listen, run, tempFolder, until } from '@caddis/testing'
import { describe, expect, it } from 'vitest'
import { make } from '../../test/certificates.js'
import { startFront } from '../../test/front.js'

const openssl = findTool('openssl')
const STORED = 'certificates/local/a.localhost/a.localhost'
const requestOCSP = { requestOCSP: true } as object

/** A certificate whose responder is OpenSSL's, stored where the local CA would keep it. */
async function prepare(status: 'V' | 'R', signer: 'ca' | 'stranger') {
  const ca = await make({ commonName: 'CA', pathLength: 0 })
  const stranger = await make({ commonName: 'Stranger', pathLength: 0 })
  const folder = tempFolder({
    ca: ca.pair.cert + ca.pair.key,
    stranger: stranger.pair.cert + stranger.pair.key,
    index: `${status}\t491231000000Z\t${status === 'R' ? '200101000000Z' : ''}\t0A\tunknown\t/CN=a.localhost\n`,
    [`${STORED}.key`]: (await make('a.localhost')).pair.key,
  })
  const call = (words: string) => run(openssl ?? '', words.split(' '), { cwd: folder.path })
  const responder = await listen(
    http.createServer(async (request, response) => {
      folder.write('request', Buffer.concat(await request.toArray()))
      await call(`ocsp -index index -CA ca -rsigner ${signer} -reqin request -respout response -ndays 1`)
      response.end(readFileSync(`${folder.path}/response`))
    }),
  )
  const extensions = `-addext authorityInfoAccess=OCSP;URI:${responder.url} -addext subjectAltName=DNS:a.localhost`
  const { stdout } = await call(
    `req -x509 -key ${STORED}.key -CA ca -set_serial 10 -subj /CN=a.localhost ${extensions}`,
  )
  folder.write(`${STORED}.crt`, stdout + ca.certificate)
  return { folder: folder.path, [Symbol.asyncDispose]: () => responder.close().then(folder.remove) }
}

describe.skipIf(!openssl)('OCSP', () => {
  const tls = { certificates: { load_files: [{ certificate: `${STORED}.crt`, key: `${STORED}.key` }] } }

  it.each([
    ['loaded', { tls }],
    ['managed', { names: ['a.localhost'] }],
  ])('staples a good answer to a %s certificate', async (_kind, setup) => {
    await using made = await prepare('V', 'ca')
    await using front = await startFront({ folder: made.folder, ...setup })
    const staple = await until(async () => (await front.visit('a.localhost', requestOCSP)).staple)
    expect(staple).toEqual(readFileSync(`${made.folder}/response`))
  })

  it('does not believe a stranger', async () => {
    await using made = await prepare('R', 'stranger')
    await using front = await startFront({ folder: made.folder, names: ['a.localhost'] })
    expect((await until(() => front.logs[0])).error).toMatch(/not signed by the issuer/)
    expect(await front.visit('a.localhost', requestOCSP)).toMatchObject({
      staple: undefined,
      leaf: { serialNumber: '0A' },
    })
  })

  it('replaces a managed certificate that was revoked', async () => {
    await using made = await prepare('R', 'ca')
    await using front = await startFront({ folder: made.folder, names: ['a.localhost'] })
    await until(async () => (await front.visit('a.localhost')).leaf.serialNumber !== '0A')
    expect(front.logs[0]?.message).toBe('the CA has revoked a certificate')
  })
})
