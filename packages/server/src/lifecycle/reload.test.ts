import { once } from 'node:events'
import { readFileSync, statSync } from 'node:fs'
import http from 'node:http'
import http2 from 'node:http2'
import https from 'node:https'
import net from 'node:net'
import { text } from 'node:stream/consumers'
import { listen, tempFolder, until } from '@caddis/testing'
import { describe, expect, it } from 'vitest'
import { backend, call, running, tunnel } from '../../test/fixture.js'

describe('a reload', () => {
  it('fails no request of 16 keep-alive clients in 40 reloads, and keeps their connections and a WebSocket', async () => {
    await using upstream = await backend()
    const version = (n: number) => `:PORT\nrespond /version ${n}.\nreverse_proxy ${upstream.address}`
    await using site = await running(version(0))
    const socket = await tunnel(site.port)
    const agent = new http.Agent({ keepAlive: true })
    const sockets = new Set<unknown>()
    let answered = 0
    let reloading = true
    const clients = Promise.all(
      Array.from({ length: 16 }, async () => {
        while (reloading) {
          const body = `request ${answered}`
          const answer = await call(site.port, '/', { method: 'POST', body, agent })
          expect(answer).toMatchObject({ status: 200, body })
          sockets.add(answer.socket)
          answered++
        }
      }),
    )
    for (let n = 1; n <= 40; n++) {
      const before = answered
      await Promise.race([clients, until(() => answered > before + 16)])
      await site.reload(version(n))
      expect((await call(site.port, '/version')).body).toBe(`${n}.`)
    }
    reloading = false
    await clients
    expect(sockets.size).toBe(16)
    socket.write('still open')
    expect(String(await once(socket, 'data'))).toBe('still open')
    expect(site.logs).toEqual([])
  })

  it('changes nothing when a port of the new config is busy', async () => {
    await using busy = await listen(http.createServer())
    await using site = await running(':PORT\nrespond old')
    await expect(site.reload(`:PORT, :OTHER, :${busy.port}\nrespond new`)).rejects.toThrow('in use')
    expect((await call(site.port)).body).toBe('old')
    await expect(call(site.other)).rejects.toThrow('ECONNREFUSED')
  })

  it('finishes the requests of a listener that it closes', async () => {
    await using upstream = await backend()
    await using site = await running(`:PORT\nreverse_proxy ${upstream.address}`)
    const late = call(site.port, '/hold')
    const held = await until(() => upstream.held[0])
    await site.reload(':OTHER\nrespond moved')
    await expect(call(site.port)).rejects.toThrow('ECONNREFUSED')
    held.end('late')
    expect((await late).body).toBe('late')
    expect((await call(site.other)).body).toBe('moved')
  })

  it('keeps TLS connections, but not once the site asks for a client certificate', async () => {
    await using site = await running('a.test\nrespond one')
    const options = { servername: 'a.test', ca: await site.root(), agent: new https.Agent({ keepAlive: true }) }
    const { socket } = await call(site.httpsPort, '/', options)
    await site.reload('a.test, b.test\nrespond two')
    const second = await call(site.httpsPort, '/', options)
    expect([second.body, second.socket === socket]).toEqual(['two', true])
    await site.reload('a.test\nrespond secret\ntls {\nclient_auth {\nmode require\n}\n}')
    await until(() => socket.destroyed)
    await expect(call(site.httpsPort, '/', options)).rejects.toThrow()
  })

  it('saves each config for the owner alone, unless persist_config is off', async () => {
    using folder = tempFolder()
    const autosave = `${folder.path}/caddis/autosave.json`
    await using site = await running(':PORT\nrespond saved', '', { autosave })
    await site.reload(':PORT\nrespond unsaved', 'persist_config off')
    expect(readFileSync(autosave, 'utf8')).toContain('"body":"saved"')
    expect(statSync(autosave).mode & 0o777).toBe(0o600)
  })
})

describe('closing', () => {
  it('ends tunnels and idle connections, and waits for requests', async () => {
    await using upstream = await backend()
    await using site = await running(`:PORT\nreverse_proxy ${upstream.address}`)
    const idle = (await call(site.port, '/', { agent: new http.Agent({ keepAlive: true }) })).socket
    const socket = (await tunnel(site.port)).resume()
    const late = call(site.port, '/hold', { agent: new http.Agent({ keepAlive: true }) })
    const held = await until(() => upstream.held[0])
    const closed = site.server.close()
    await until(() => idle.destroyed && socket.destroyed)
    held.end('late')
    expect(await late).toMatchObject({ body: 'late', headers: { connection: 'close' } })
    await closed
    await expect(site.server.reload()).rejects.toThrow('stopping')
  })

  it('sends the rest of a large response to a slow reader', async () => {
    await using site = await running(`:PORT\nrespond "${'{query.a}'.repeat(1000)}"`)
    const request = http.get({ host: '127.0.0.1', port: site.port, path: `/?a=${'a'.repeat(20_000)}` })
    const [response] = (await once(request, 'response')) as [http.IncomingMessage]
    const idle = (await call(site.port, '/', { agent: new http.Agent({ keepAlive: true }) })).socket
    site.server.close()
    await until(() => idle.destroyed)
    expect(Buffer.concat(await response.toArray()).length).toBe(20_000_000)
  })

  it('finishes an HTTP/2 request, and does not wait for peers that have gone silent', async () => {
    await using upstream = await backend()
    await using site = await running(
      `:PORT, a.test\nreverse_proxy ${upstream.address}`,
      'servers {\nprotocols h1 h2 h2c\n}',
    )
    const silent = (port: number, bytes: string) => {
      const socket = net.connect({ port, host: '127.0.0.1', allowHalfOpen: true }).on('error', () => {})
      socket.write(bytes)
      return socket
    }
    const halfHandshake = silent(site.httpsPort, '\x16\x03\x01')
    const vanished = silent(site.port, 'PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\0\0\0\x04\0\0\0\0\0')
    await once(vanished, 'data')
    const session = http2.connect(`http://127.0.0.1:${site.port}`)
    const late = text(session.request({ ':path': '/hold' }))
    const held = await until(() => upstream.held[0])
    const closed = site.server.close()
    await once(session, 'goaway')
    held.end('late')
    expect(await late).toBe('late')
    await closed
    for (const socket of [halfHandshake, vanished]) socket.destroy()
  })

  it('cuts requests off after grace_period', async () => {
    await using upstream = await backend()
    await using site = await running(`:PORT\nreverse_proxy ${upstream.address}`, 'grace_period 200ms')
    const late = call(site.port, '/hold').catch((error) => error.message)
    await until(() => upstream.held[0])
    await site.server.close()
    expect(await late).toBe('socket hang up')
  })

  it('serves on during shutdown_delay, and says so', async () => {
    await using site = await running(':PORT\nrespond {http.shutting_down}', 'shutdown_delay 1500ms')
    expect((await call(site.port)).body).toBe('false')
    site.server.close()
    expect((await call(site.port)).body).toBe('true')
  })
})
