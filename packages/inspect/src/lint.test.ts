import { inspector } from '@caddis/inspect'
import { tempFolder } from '@caddis/testing'
import { adapt, createRegistry, defineDirective, registry } from 'caddis'
import fc from 'fast-check'
import { describe, expect, it, vi } from 'vitest'

const inSite = (directives: string) => inspector.lint(directives, { directivesOnly: true })
const brief = (findings) => findings.map(({ line, rule }) => `${line} ${rule}`)
const AUTH = 'basic_auth /admin/* {\nann $2a$14$x\n}'

describe('finds', () => {
  it.each([
    ['proxy /api localhost:9000 {\ntransparent\n}', '1 caddy1', 'reverse_proxy /api/* localhost:9000'],
    ['proxy /api a:1 {\nwithout /api\n}', '1 caddy1', 'handle_path /api/* {'],
    ['gzip', '1 caddy1', 'encode gzip'],
    ['ext .html .htm', '1 caddy1', 'try_files {path} {path}.html {path}.htm'],
    ['errors {\n404 404.html\n}', '1 caddy1', 'handle_errors {'],
    ['fastcgi / /run/php.sock php', '1 caddy1', 'php_fastcgi unix//run/php.sock'],
    ['tls self_signed', '1 caddy1', 'tls internal'],
    ['rewrite {\nif {path} has x\nto /y\n}', '2 caddy1', 'rewrite @old'],
    ['redir 301 {\nif {host} is a\n/ https://b\n}', '2 caddy1', 'named matcher'],
    ['reverse_proxy a:1 {\nheader_upstream A b\n}', '2 caddy1', 'header_up A b'],
    ['basicauth /admin ann secret', '1 caddy1', 'basic_auth /admin/* {'],
    ['log /var/log/a.log\nrespond a', '1 caddy1', 'output file /var/log/a.log'],
    ['respond {>User-Agent}', '1 caddy1', '{header.User-Agent}'],
    ['reverse_prxy a:1', '1 unknown-directive', 'Did you mean "reverse_proxy"?'],
    ['file_server {\nbrowes\n}', '2 unknown-subdirective', 'Did you mean "browse"?'],
    ['@a paht /a\nrespond @a a', '1 unknown-module', 'Did you mean "path"?'],
    ['@admin path /a\nrespond @admn a', '2 unknown-matcher', 'Did you mean "@admin"?'],
    ['respond {remote_hots}', '1 unknown-placeholder', '{remote_host}'],
    ['redir https://a{url}', '1 unknown-placeholder', '{uri}'],
    ['respond {heder.X-A}', '1 unknown-placeholder', '{header.X-A}'],
    ['respond {http.request.headers.X-A}', '1 unknown-placeholder', '{http.request.header.X-A}'],
    ['php_server', '1 plugin', 'frankenphp'],
    ['reverse_proxy a:1\nfile_server', '2 unreachable', 'Caddyfile:1 answers'],
    ['route {\nrespond /a/* a\nrespond /a/b b\n}', '3 unreachable', 'Caddyfile:2'],
    ['route {\nhandle /a/* {\nheader A b\n}\nhandle /a/b {\nrespond b\n}\n}', '5 unreachable', 'only one of the two'],
    ['respond /private/* 403\nhandle {\nfile_server\n}', '1 unreachable', 'runs earlier than written'],
    [`${AUTH}\nredir /admin/old https://a\nfile_server`, '4 order', 'guard basic_auth at Caddyfile:1'],
    [`${AUTH}\nrewrite * /index.php{uri}\nfile_server`, '4 order', 'changes the path before basic_auth'],
    ['@out not remote_ip 10.0.0.0/8\nabort @out\nhandle /a/* {\nfile_server\n}', '3 order', 'route block'],
    ['reverse_proxy /api/* a:1\nuri strip_prefix /api', '2 order', 'earlier than written'],
    ['try_files {path} /index.html\nreverse_proxy /api/* a:1\nfile_server', '1 order', 'handle block'],
    ['respond "a{$CADDIS_UNSET}"', '1 unset-variable', '{$CADDIS_UNSET:value}'],
    ['@a path /a\nrespond a', '1 unused-matcher', '@a'],
    ['reverse_proxy a:1 {\n@a status 404\n}', '2 unused-matcher', '@a'],
    ['(a) {\ngzip\n}\nrespond a', '1 unused-snippet', 'import a'],
    ['reverse_proxy /api a:1', '1 exact-path', '/api/*'],
    ['handle_path /shop {\nreverse_proxy a:1\n}', '1 exact-path', '/shop/*'],
    ['reverse_proxy / a:1', '1 exact-path', 'Leave it out'],
    ['templates {\nmime .md\n}\nfile_server', '2 templates-mime', 'text/markdown'],
    ['templates\nrespond "Hi {query.name}"', '2 template-injection', '{{placeholder "http.request.uri.query.name"'],
    ['templates\nvars n {header.N}\nhandle /a {\nrespond {vars.n}\n}', '4 template-injection', 'http.vars.n'],
    ['@a cron "0 0 30 2 *" "0 1 * * *"\nrespond @a a', '1 cron-window', 'never opens'],
    ['@a not cron "0 0 * * *" "0 0 30 2 *"\nrespond @a a', '1 cron-window', 'never closes'],
    ['root * /srv\nencode', '1 empty-site', 'add file_server'],
    ['respond “a”', '1 pasted-text', 'curly quotes'],
    ['respond “a b c”', '1 arguments', 'Curly quotes'],
    ['respond\u00a0a', '1 pasted-text', 'non-breaking space'],
    ['Respond a', '1 unknown-directive', 'lower case'],
    ['handle {\nrespond a', '1 syntax', 'closing brace is missing'],
    ['abort {\nx\n}', '1 ignored-block', 'ignores its block'],
    ['(a) {\nrespond {args[1]}\n}\nimport a x', '2 import-argument', 'passes 1 argument'],
  ])('%j', async (directives, expected, words) => {
    const findings = await inSite(directives)
    expect(brief(findings)).toEqual([expected])
    expect(`${findings[0].message}\n${findings[0].fix}`).toContain(words)
  })

  it.each([':443 {\nheader X-A b\n}', ':443 {\nheader X-Frame-Options DENY\nrespond 404\n}'])(
    'headers on %j',
    async (site) => {
      const findings = await inspector.lint(`${site}\na.test {\nrespond a\n}`)
      expect(brief(findings)).toEqual(['2 catch-all-headers'])
      expect(findings[0].fix).toMatch(/\(headers\) \{\n +header X-.*a\.test \{\n +import headers/s)
    },
  )
})

it.each([
  `${AUTH}\nredir /old /new\nrewrite /a /b\nfile_server`,
  `route {\n${AUTH}\nredir /admin/old /new\n}`,
  `${AUTH}\nrewrite /admin/a /admin/b\nfile_server`,
  '@a not path /open/*\nrespond @a 403\nhandle /open/* {\nfile_server\n}',
  '@a host a\n@b host b\nabort @a\nredir @b /x',
  'handle /api/* {\nreverse_proxy a:1\n}\nhandle {\ntry_files {path} /index.html\nfile_server\n}',
  'handle /a/* {\nheader A b\n}\nhandle {\nrespond b\n}\nrespond c',
  'route {\nrespond /a a\nrewrite /b /a\nrespond /a b\n}',
  'route {\nfile_server {\npass_thru\n}\nrespond 103\nreverse_proxy a:1\n}',
  'php_fastcgi a:9000\ntry_files {path} /index.html\nfile_server',
  'forward_auth a:1 {\nuri /check\ncopy_headers A\n}\nreverse_proxy b:1',
  'reverse_proxy /ws a:1\nreverse_proxy /api a:1\nreverse_proxy /api/* a:1\nheader / A b\nredir /docs /docs/',
  'map {host} {hosts} {\ndefault a\n}\nrespond `{hosts} {"a":1} {{.Host}} {name} p{color:red} \\{url\\}`',
  '# {$CADDIS_UNSET}\nrespond "a{$CADDIS_UNSET:}" # {$CADDIS_UNSET}',
  'templates /a/*\nrespond /b/* {query.x}\nrespond {%uri}',
  'templates\nheader Content-Type application/json\nrespond {query.x}',
  '(a) {\n@x path /x\n}\nhandle /1 {\nimport a\nrespond @x 1\n}\nhandle /2 {\nimport a\nrespond 2\n}',
  '@a cron "0 2 * * *" "0 3 * * *"\nrespond @a a',
  'import absent/*\nrespond a',
])('finds nothing in %j', async (directives) => {
  expect(await inSite(directives)).toEqual([])
})

it('leaves alone a block that only holds a certificate, and a catch-all with headers of its own', async () => {
  const text = '*.a.test {\ntls internal\n}\nb.a.test {\nrespond b\n}\n:443 {\nheader -Server\nabort\n}'
  expect(await inspector.lint(text)).toEqual([])
})

it('reports every line that does not load, in imports too, and once', async () => {
  using folder = tempFolder({ part: 'gzip\n' })
  const text =
    '{\nemial a@b\n}\na.test {\nimport part\nhandle {\nrespnd a\n}\nrespond {pth}\n}\nb.test {\nimport part\n}'
  const findings = await inspector.lint(text, { baseDir: folder.path })
  expect(findings.map(({ file, line, source }) => `${file}:${line} ${source}`)).toEqual([
    'Caddyfile:2 emial a@b',
    'Caddyfile:7 respnd a',
    'Caddyfile:9 respond {pth}',
    'part:1 gzip',
  ])
})

it('stops at a hundred lines that do not load', async () => {
  expect(await inSite('gzip\n'.repeat(500))).toHaveLength(100)
})

it('gives a load error the same advice, without the value of a variable', async () => {
  vi.stubEnv('CADDIS_BACKEND', 'secret:1')
  await expect(adapt({ directives: 'proxy / {$CADDIS_BACKEND}' })).rejects.toThrow(
    /unknown directive "proxy": it is Caddy 1 syntax.*reverse_proxy \{\$CADDIS_BACKEND\}/s,
  )
})

it("takes a plugin's directive of an old name for what it is", async () => {
  const status = defineDirective({ name: 'status', order: 'last', parse: (line) => ({ handler: line.one() }) })
  const options = { registry: createRegistry([...registry.list(), status]), directivesOnly: true }
  expect(await inspector.lint('status a', options)).toEqual([])
  expect(brief(await inspector.lint('status', options))).toEqual(['1 arguments'])
})

it('lints JSON', async () => {
  const routes = [{ handle: [{ handler: 'static_response', body: '{path}' }] }, { handle: [{ handler: 'error' }] }]
  const servers = { a: { routes }, b: { routes: [{ handle: [{ handler: 'headers' }] }] } }
  const findings = await inspector.lint(JSON.stringify({ apps: { http: { servers } } }, undefined, 1), {
    adapter: 'json',
  })
  expect(findings.map(({ rule }) => rule)).toEqual(['unknown-placeholder', 'unreachable', 'empty-site'])
  expect(findings[0]).toMatchObject({
    source: expect.stringContaining('"body"'),
    fix: expect.stringContaining('uri.path'),
  })
})

it('takes JSON of any shape', async () => {
  const key = fc.constantFrom(
    ...'routes handle handler match path not cron body group errors handle_response'.split(' '),
  )
  const leaf = fc.constantFrom('subroute', 'static_response', 'reverse_proxy', 'templates', '/a*', 1, null, true)
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 6 },
      leaf,
      fc.array(tie('value'), { maxLength: 3 }),
      fc.dictionary(key, tie('value'), { maxKeys: 4 }),
    ),
  }))
  const property = fc.asyncProperty(fc.array(fc.dictionary(key, value), { maxLength: 3 }), async (routes) => {
    const config = JSON.parse(JSON.stringify({ apps: { http: { servers: { a: { routes } } } } }))
    expect(await inspector.lintAdapted({ config, warnings: [], files: [] })).toBeInstanceOf(Array)
    expect(await inspector.routes(config)).toHaveLength(1)
  })
  await fc.assert(property, { seed: 7, numRuns: 300 })
})
