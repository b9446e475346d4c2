import type { StdioOptions } from 'node:child_process'
import { existsSync, readFileSync } from 'node:fs'
import http from 'node:http'
import net from 'node:net'
import { listen, runCaddis, startProcess, until } from '@caddis/testing'
import { describe, expect, it } from 'vitest'
import { get, project } from '../../test/fixture.js'

it('start, reload and stop manage a server in the background', async () => {
  using site = await project('respond one')
  const pidfile = `${site.folder.path}/pid`
  const starter = site.spawn('start', '--pidfile', pidfile)
  try {
    await until(() => starter.child.exitCode === 0)
    expect(starter.stdout).toContain(`pid=${readFileSync(pidfile, 'utf8').trim()}`)
    expect((await get(site.port)).body).toBe('one')
    site.write('respond two')
    expect((await site.command('reload')).code).toBe(0)
    site.write('respond three\n@bad path_regexp (\nrespond @bad a')
    expect(await site.command('reload')).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(/^Error: Caddyfile:7:/),
    })
    expect((await get(site.port)).body).toBe('two')
  } finally {
    expect((await site.command('stop', '--address', `localhost:${site.admin}`)).code).toBe(0)
  }
  await starter.exited
  expect(existsSync(pidfile)).toBe(false)
  expect((await site.command('stop', '-c', 'Caddyfile')).stderr).toContain('cannot reach the admin API')
})

it('--watch follows imports, and outlasts a mistake', async () => {
  using site = await project('import parts/*')
  site.folder.write('parts/a', 'respond one')
  await using server = site.spawn('run', '--watch')
  await site.serves('one')
  site.folder.write('parts/a', 'respnod two')
  await until(() => server.stderr.includes('the old one keeps serving'))
  expect((await get(site.port)).body).toBe('one')
  site.folder.write('parts/a', 'respond three')
  await site.serves('three')
})

it('SIGUSR1 reloads, SIGTERM drains, and --resume brings the last config back', async () => {
  const held: http.ServerResponse[] = []
  await using backend = await listen(http.createServer((_req, res) => held.push(res)))
  using site = await project('respond one')
  await using server = site.spawn('run')
  await site.serves('one')
  site.write(`respond / two\nreverse_proxy ${backend.address}`)
  server.child.kill('SIGUSR1')
  await until(() => server.stderr.includes('reloaded the config'))
  const late = get(site.port, '/late')
  await until(() => held[0])
  server.child.kill('SIGTERM')
  await until(() =>
    get(site.port).then(
      () => false,
      () => true,
    ),
  )
  held[0]?.end('late')
  expect([(await late).body, await server.exited]).toEqual(['late', 0])

  site.write('respond three')
  await using _resumed = site.spawn('run', '--resume')
  await site.serves('two')
})

it('serves on a socket that it inherits', async () => {
  using site = await project('bind fd/3\nrespond inherited')
  const parent = net.createServer()
  await using listening = await listen(parent, site.port)
  const stdio: StdioOptions = ['ignore', 'pipe', 'pipe', Reflect.get(parent, '_handle').fd]
  await using _server = runCaddis(['run'], { cwd: site.folder.path, stdio })
  await listening.close()
  expect((await get(site.port)).body).toBe('inherited')
})

describe('--workers', () => {
  const dist = (name: string) => new URL(`../../../${name}/dist/index.js`, import.meta.url)
  // `pid <text>` answers with the process that serves. `pid refuse` fails to start in the second worker alone.
  const PROGRAM = `
    import cluster from 'node:cluster'
    import { register } from '${dist('core')}'
    import { defineDirective } from '${dist('caddyfile')}'
    import { main } from '${dist('cli')}'
    register(defineDirective({ name: 'pid', order: 'last', parse: (line) => ({ handler: 'pid', text: line.one() }) }), {
      id: 'http.handlers.pid',
      schema: { '~standard': { validate: (value) => ({ value }) } },
      provision({ text }, context) {
        context.onStart(() => { if (text === 'refuse' && cluster.worker?.id === 2) throw new Error('not in this worker') })
        context.onClose(context.cluster.listen('role', () => context.cluster.role))
        return () => async () => ({ status: 200, body: [text, await context.cluster.ask('role'), process.pid].join() })
      },
    })
    await main(process.argv.slice(2))`

  it('shares connections, reloads all or none, replaces a dead worker and leaves none behind', async () => {
    using site = await project('pid one')
    const args = [site.folder.write('main.mjs', PROGRAM), 'run', '--workers', '2']
    const options = { cwd: site.folder.path, env: { XDG_CONFIG_HOME: site.folder.path } }
    await using server = startProcess(process.execPath, args, options)
    const pidsServing = async (text: string) => {
      const pids = new Set<number>()
      for (let i = 0; i < 4; i++) {
        const [said, asked, pid] = (await get(site.port)).body.split(',')
        expect([said, asked]).toEqual([text, 'primary'])
        pids.add(Number(pid))
      }
      expect(pids.size).toBe(2)
      return [...pids].sort() as [number, number]
    }
    const load = async (directives: string) => {
      const request = http.request({ host: '127.0.0.1', port: site.admin, path: '/load', method: 'POST', agent: false })
      request.setHeader('Content-Type', 'text/caddyfile').end(readFileSync(site.write(directives)))
      return new Promise((resolve) => request.on('response', (response) => resolve(response.resume().statusCode)))
    }
    const pids = await until(() => pidsServing('one'))
    expect(await load('pid refuse')).toBe(400)
    expect(await pidsServing('one')).toEqual(pids)
    expect(await load('pid two')).toBe(200)
    expect(await pidsServing('two')).toEqual(pids)

    // Of the connections dealt to a worker that hangs and then dies, only the one that it was given first is lost.
    process.kill(pids[0], 'SIGSTOP')
    let answered = 0
    const calls = Promise.allSettled(Array.from({ length: 8 }, () => get(site.port).then(() => answered++)))
    await until(() => answered === 4).finally(() => process.kill(pids[0], 'SIGKILL'))
    await calls
    expect(answered).toBe(7)
    await until(() => server.stderr.includes('being replaced'))
    const after = await until(() => pidsServing('two'))
    expect(after).not.toContain(pids[0])
    expect(await server.stop()).toBe(0)
    for (const pid of after) expect(() => process.kill(pid, 0)).toThrow('ESRCH')
  })
})
