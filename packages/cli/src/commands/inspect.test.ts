import { run, tempFolder, until } from '@caddis/testing'
import { describe, expect, it } from 'vitest'
import { caddis, project } from '../../test/fixture.js'

async function inFolder(files, ...args: string[]) {
  using folder = tempFolder(files)
  return await caddis(args, { cwd: folder.path })
}

it('explain takes a request, a time and a pretended answer', async () => {
  const Caddyfile = `:8080
@a {
	method PUT
	header X-A b
	remote_ip 10.0.0.1
	cron "0 2 * * *" "0 3 * * *" UTC
}
reverse_proxy @a 127.0.0.1:1`
  const flags =
    '-X PUT -H X-A:b --remote-ip 10.0.0.1 --at 2026-03-02T02:30Z --upstream-status 404 --upstream-header B:c'
  const { stdout } = await inFolder({ Caddyfile }, 'explain', ...flags.split(' '), '--json', 'localhost:8080/a')
  expect(JSON.parse(stdout).result).toMatchObject({ status: 404, headers: { B: ['c'] }, place: { line: 8 } })
})

it.each([
  [[], 'explain needs a URL'],
  [['--at', '2026-02-30T10:00', 'a'], '--at takes a time'],
  [['--remote-ip', 'x', 'a'], '"x" is not an IP address'],
])('explain refuses %j', async (args, message) => {
  const result = await inFolder({ Caddyfile: ':80' }, 'explain', ...args)
  expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining(message) })
})

it('routes and schema print', async () => {
  expect((await inFolder({ Caddyfile: ':80\nrespond a' }, 'routes')).stdout).toContain('Caddyfile:2  └─ respond a')
  expect(JSON.parse((await caddis(['schema'])).stdout).definitions).toHaveProperty(['http.matchers.cron'])
})

it('lint prints the place, the line and a fix, and fails', async () => {
  expect(await inFolder({ Caddyfile: `:80${'\n'.repeat(9)}\tgzip` }, 'lint')).toMatchObject({
    code: 1,
    stdout: `Caddyfile:10:2: unknown directive "gzip": it is Caddy 1 syntax [caddy1]
  10 |   gzip
     |   ^^^^
  In Caddy 2, write:
    encode gzip

1 finding
`,
  })
})

it('lint reports what a module refuses, but not a certificate that is elsewhere', async () => {
  const broken = await inFolder({ Caddyfile: ':80\n@a path_regexp (\nrespond @a a' }, 'lint', '--json')
  expect(JSON.parse(broken.stdout)).toMatchObject([{ file: 'Caddyfile', line: 2 }])
  const away = await inFolder({ Caddyfile: 'a.test\ntls a.pem a.key\nrespond a' }, 'lint')
  expect(away).toMatchObject({ code: 0, stdout: 'No findings\n' })
})

it('validate and run warn of the same findings, and go on', async () => {
  using site = await project('respond a\nfile_server')
  const warning = expect.stringContaining('Warning: Caddyfile:7:1: this is unreachable')
  expect(await site.command('validate')).toMatchObject({ code: 0, stderr: warning })
  await using server = site.spawn('run')
  await until(() => /"warn".*this is unreachable.*"line":7/.test(server.stderr))
  await site.serves('a')
})

describe('files as people save them', () => {
  const utf16 = (text: string) => Buffer.from(`\ufeff${text}`, 'utf16le')
  const JSON_TEXT = '{\n\t"admin": {"listen": "é"}\n}\n'

  it.each([
    ['a BOM and CRLF', (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`],
    ['UTF-16LE', (text) => utf16(text.replaceAll('\n', '\r\n'))],
    ['UTF-16BE', (text) => utf16(text).swap16()],
    ['spaces for tabs, and no last newline', (text) => text.replaceAll('\t', '    ').trimEnd()],
  ])('JSON and env files with %s', async (_form, save) => {
    const files = { config: save(JSON_TEXT), env: save('A=é\n\tB="x\ny"\n'), Caddyfile: ':80\nrespond "{$A}{$B}"' }
    expect(JSON.parse((await inFolder(files, 'adapt', '-c', 'config')).stdout)).toEqual({ admin: { listen: 'é' } })
    expect((await inFolder(files, 'adapt', '--envfile', 'env')).stdout).toContain('"body":"éx\\ny"')
  })

  it.each([
    ['a.json', Buffer.from(JSON_TEXT, 'latin1'), 2, 'legacy code page'],
    ['a.json', '{\n“admin”: {}\n}', 2, 'curly quotes'],
    ['a.json', '{\n\u00a0"admin": {}\n}', 2, 'non-breaking space'],
    ['a.json', '{\n"Apps": {"htp": {}}\n}', 2, 'Did you mean "http"?'],
    ['a.json', '{\n"apps": {\n}', 3, 'brace'],
    ['Caddyfile', Buffer.from(':80\nrespond é', 'latin1'), 2, 'legacy code page'],
    ['env', Buffer.from('A=b\nB=é', 'latin1'), 2, 'legacy code page'],
    ['env', 'A=b\nB=“c d”', 2, 'curly quotes'],
    ['env', 'A=b\nB=\u00a0c', 2, 'non-breaking space'],
  ])('lint names the cause and the place in %s: %j', async (file, content, line, cause) => {
    const flag = file === 'env' ? '--envfile' : '--config'
    const { stdout } = await inFolder({ Caddyfile: ':80\nrespond a', [file]: content }, 'lint', '--json', flag, file)
    const [finding, ...others] = JSON.parse(stdout)
    expect([finding, others]).toMatchObject([{ file, line }, []])
    expect(`${finding.message} ${finding.fix}`).toContain(cause)
  })
})

describe('limits, under a 512 MB heap', () => {
  const forty = (each: (i: number) => string) => Array.from({ length: 40 }, (_, i) => each(i))
  const doubling = (first: string, body: (previous: string) => string, call: string) =>
    `(s0) {\n${first}\n}\n${forty((i) => `(s${i + 1}) {\n${body(`import s${i}`)}\n}\n`).join('')}:80 {\nimport s40${call}\n}`
  const nested = (open: string, close: string) => open.repeat(20_000) + close.repeat(20_000)
  const files = Object.fromEntries(forty((i) => `f${i + 1}`).map((name, i) => [name, `import f${i}\nimport f${i}`]))
  const CASES = {
    'nested blocks': { config: `:80 {\n${nested('handle {\n', '}\n')}}` },
    'nested routes in JSON': {
      config: `{"apps":{"http":{"servers":{"a":{"routes":[${nested('{"handle":[{"handler":"subroute","routes":[', ']}]}')}]}}}}}`,
    },
    'doubling snippets': { config: doubling('respond a', (call) => `${call}\n${call}`, '') },
    'doubling empty snippets': { config: doubling('', (call) => `${call}\n${call}`, '') },
    'doubling snippets with arguments': {
      config: doubling('respond {args[3]}', (call) => `${call} {args[0]}\n${call} b`, ' a'),
    },
    'a doubling argument': { config: doubling('respond {args[0]}', (call) => `${call} {args[0]}{args[0]}`, ' a') },
    'doubling lists of arguments': {
      config: doubling('encode {args[:]}', (call) => `${call} {args[:]} {args[:]}`, ' a'),
    },
    'doubling blocks': { config: doubling('{block}', (call) => `${call} {\n{block}\n{block}\n}`, ' {\nabort\n}') },
    'doubling files': { ...files, f0: 'respond a', config: ':80 {\nimport f40\n}' },
  }

  it.each(Object.keys(CASES))('refuses %s', async (name) => {
    using folder = tempFolder(CASES[name])
    const bin = `${import.meta.dirname}/../../../caddis/bin/caddis.js`
    const result = await run(process.execPath, ['--max-old-space-size=512', bin, 'validate', '-c', 'config'], {
      cwd: folder.path,
    })
    expect(result).toMatchObject({ code: 1, stderr: expect.stringMatching(/^Error: .*passes the (size )?limit/) })
  })
})
