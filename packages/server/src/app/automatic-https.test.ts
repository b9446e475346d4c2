import { describe, expect, it } from 'vitest'
import { call, running } from '../../test/fixture.js'

const plain = async (port: number, Host: string) => {
  const { headers, body } = await call(port, '/a?b', { headers: { Host } })
  return headers.location ?? body
}

describe('redirects', () => {
  it('lead to the port of each name, and prefer the HTTPS port', async () => {
    await using site = await running('a.test:OTHER, both.test:OTHER, both.test, *.wild.test')
    expect(await plain(site.port, 'a.test')).toBe(`https://a.test:${site.other}/a?b`)
    expect(await plain(site.port, 'both.test:81')).toBe('https://both.test/a?b')
    expect(await plain(site.port, 'x.wild.test')).toBe('https://x.wild.test/a?b')
    expect(await plain(site.port, '[::1]:80')).toBe('https://[::1]/a?b')
  })

  it('come after plain sites with a name, and before a catch-all', async () => {
    await using site = await running('a.test, b.test {\n}\nhttp://a.test {\nrespond own\n}\nhttp:// {\nrespond any\n}')
    expect(await plain(site.port, 'a.test')).toBe('own')
    expect(await plain(site.port, 'b.test')).toBe('https://b.test/a?b')
    expect(await plain(site.port, 'c.test')).toBe('any')
  })

  it('open no port when they are disabled', async () => {
    await using site = await running('a.test', 'auto_https disable_redirects')
    expect(site.server.addresses).toEqual([`127.0.0.1:${site.httpsPort}`])
  })
})

it.each([':OTHER', 'http://a.test:OTHER'])('%s stays on plain HTTP, alone', async (address) => {
  await using site = await running(`${address}\nrespond {scheme}`)
  expect(await plain(site.other, 'a.test')).toBe('http')
  expect(site.server.addresses).toHaveLength(1)
})

it('obtains no certificate with disable_certs', async () => {
  await using site = await running('a.test', 'auto_https disable_certs')
  await expect(call(site.httpsPort, '/', { servername: 'a.test', ca: await site.root() })).rejects.toThrow()
  expect(await plain(site.port, 'a.test')).toBe('https://a.test/a?b')
})

it('checks Host against the handshake once any site wants a client certificate', async () => {
  await using site = await running('open.test {\n}\nclosed.test {\ntls {\nclient_auth {\nmode require\n}\n}\n}')
  const options = { servername: 'open.test', ca: await site.root() }
  expect((await call(site.httpsPort, '/', options)).status).toBe(200)
  expect((await call(site.httpsPort, '/', { ...options, headers: { Host: 'closed.test' } })).status).toBe(421)
})
