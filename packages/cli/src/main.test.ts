import { readFileSync } from 'node:fs'
import http from 'node:http'
import { freePort, listen, run, runCaddis, tempFolder, until } from '@caddis/testing'
import { describe, expect, it } from 'vitest'
import { caddis, get } from '../test/fixture.js'

describe('mistakes', () => {
  it.each([
    [['vaildate'], 'Did you mean "validate"?'],
    [['adapt', '--prety'], 'Did you mean "--pretty"?'],
    [['run', 'site.conf'], 'Did you mean --config site.conf?'],
    [['run', '--workers', '0'], '--workers takes auto or a number'],
    [['validate'], 'there is no Caddyfile in'],
  ])('%j exits 1 with advice', async (args, advice) => {
    using folder = tempFolder()
    expect(await caddis(args, { cwd: folder.path })).toMatchObject({ code: 1, stderr: expect.stringContaining(advice) })
  })

  it('a bad config exits 1 with its position, line and hint, and no stack', async () => {
    using folder = tempFolder({ Caddyfile: ':0 {\n\treverse_prxy a:1\n}\n' })
    const { code, stderr } = await caddis(['run'], { cwd: folder.path })
    expect(code).toBe(1)
    expect(stderr).toMatch(/^Error: Caddyfile:2:2: .*2 \| +reverse_prxy a:1.*Did you mean "reverse_proxy"\?\n$/s)
  })
})

it('adapt reads standard input, and an env file in UTF-16', async () => {
  using folder = tempFolder({ '.env': Buffer.from('\ufeffCADDIS_TEST_PORT=81\r\n', 'utf16le') })
  const input = ':{$CADDIS_TEST_PORT}'
  const { stdout } = await caddis(['adapt', '-c', '-', '--envfile=.env'], { cwd: folder.path, input })
  expect(JSON.parse(stdout)).toEqual({ apps: { http: { servers: { srv0: { listen: [':81'] } } } } })
})

it('validate tells JSON by its content, and opens no port', async () => {
  await using busy = await listen(http.createServer())
  using folder = tempFolder({
    conf: JSON.stringify({ apps: { http: { servers: { a: { listen: [busy.address] } } } } }),
  })
  const result = await caddis(['validate', '--config', 'conf'], { cwd: folder.path })
  expect(result).toMatchObject({ code: 0, stdout: 'Valid configuration\n' })
})

it('fmt shows, and then makes, its changes', async () => {
  using folder = tempFolder({ Caddyfile: ':80 {\nrespond a\n}\n' })
  const diff = await caddis(['fmt', '--diff'], { cwd: folder.path })
  expect(diff).toMatchObject({ code: 1, stdout: '  :80 {\n- respond a\n+ \trespond a\n  }\n  \n' })
  expect((await caddis(['fmt', '-w', 'Caddyfile'], { cwd: folder.path })).code).toBe(0)
  expect(readFileSync(`${folder.path}/Caddyfile`, 'utf8')).toBe(':80 {\n\trespond a\n}\n')
})

it('hash-password takes the cost, and the password from standard input', async () => {
  const { stdout } = await caddis(['hash-password', '--bcrypt-cost', '4'], { input: 'secret\n' })
  expect(stdout).toMatch(/^\$2a\$04\$.{53}\n$/)
})

it('list-modules knows every module of the standard build as standard', async () => {
  const modules: Record<string, string>[] = JSON.parse((await caddis(['list-modules', '--json', '--packages'])).stdout)
  expect(modules).toContainEqual({ module_name: 'http', module_type: 'standard', package_url: '@caddis/server' })
  expect(
    modules.filter((each) => each.module_type !== 'standard' || each.module_name?.startsWith('caddyfile.')),
  ).toEqual([])
})

it('completion gives bash the flags of a command', async () => {
  const { stdout: script } = await caddis(['completion', 'bash'])
  const input = `${script}\nCOMP_WORDS=(caddis run --w); COMP_CWORD=2; _caddis; echo \${COMPREPLY[*]}`
  expect((await run('bash', [], { input })).stdout).toBe('--watch --workers\n')
})

describe('servers without a config', () => {
  it('respond prints its address and answers', async () => {
    await using server = runCaddis(['respond', '-l', '127.0.0.1:0', '-H', 'x-a: b', '-b', 'server {{.N}}', '404'])
    const port = await until(() => /^Server address: 127.0.0.1:(\d+)/.exec(server.stdout)?.[1])
    expect(await get(Number(port))).toMatchObject({ status: 404, headers: { 'x-a': 'b' }, body: 'server 0' })
  })

  it('file-server serves a folder', async () => {
    using folder = tempFolder({ 'index.html': '{{ add 1 2 }}', 'sub/listed.txt': '' })
    const port = await freePort()
    await using server = runCaddis(['file-server', '-l', `127.0.0.1:${port}`, '-r', folder.path, '-bta'])
    expect((await until(() => get(port))).body).toBe('3')
    expect((await get(port, '/sub/')).body).toContain('listed.txt')
    expect(await until(() => /"uri":"\/sub\/"/.test(server.stderr))).toBe(true)
  })

  it('reverse-proxy changes headers both ways', async () => {
    await using backend = await listen(
      http.createServer((req, res) => res.end(`${req.headers.host} ${req.headers.up}`)),
    )
    const port = await freePort()
    const flags = [
      '--from',
      `:${port}`,
      '--bind',
      '127.0.0.1',
      '--to',
      backend.url,
      '-c',
      '-H',
      'Up: a',
      '-d',
      'Down: b',
    ]
    await using _server = runCaddis(['reverse-proxy', ...flags])
    expect(await until(() => get(port))).toMatchObject({ body: `${backend.address} a`, headers: { down: 'b' } })
  })
})
