import { createHash, randomBytes } from 'node:crypto'
import { existsSync, symlinkSync } from 'node:fs'
import '@caddis/fastcgi'
import '@caddis/vars'
import { ask, findTool, freePort, type Running, serve, startProcess, tempFolder, until } from '@caddis/testing'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'

const binary = findTool('php-fpm')

describe.runIf(binary)('with php-fpm', () => {
  const folder = tempFolder({
    'www/index.php': '<?php echo "front $_SERVER[REQUEST_URI]";',
    'www/wp-admin/index.php': '<?php echo "admin";',
    'www/wp-config.php': '<?php echo "config ran";',
    'www/wp-content/uploads/planted.php': '<?php echo "planted ran";',
    'www/wp-content/uploads/photo.jpg': '<?php echo "photo ran";',
    'www/logo.jpg': '<?php echo "logo ran";',
    'www/vars.php': '<?php echo json_encode($_SERVER);',
    'www/upload.php': '<?php echo md5_file($_FILES["file"]["tmp_name"]);',
    'www/echo.php': '<?php readfile("php://input");',
    'www/fail.php': '<?php error_log("went wrong"); http_response_code(500); setcookie("a", "1"); setcookie("b", "2");',
    'www/events.php':
      '<?php echo "one"; flush(); while (!file_exists("go")) { usleep(10000); clearstatcache(); } echo "two";',
  })
  const socket = `${folder.path}/php.sock`
  const php = `php_fastcgi unix/${socket}`
  const options = { baseDir: folder.path }
  let port: number
  let fpm: Running

  beforeAll(async () => {
    port = await freePort()
    const pool = (name: string, listen: string) => `[${name}]\nlisten=${listen}\npm=static\npm.max_children=2\n`
    const pools = pool('tcp', `127.0.0.1:${port}`) + pool('unix', socket)
    const config = folder.write('fpm.conf', `[global]\nerror_log=${folder.path}/fpm.log\n${pools}`)
    const settings = ['post_max_size=64M', 'upload_max_filesize=64M', 'log_errors=1'].flatMap((each) => ['-d', each])
    fpm = startProcess(binary ?? '', ['-nFR', ...settings, '-y', config])
    await until(async () => existsSync(socket) && (await ask(`root * www\n${php}`, '/', options)).status === 200)
  }, 30_000)
  afterAll(async () => {
    await fpm.stop()
    folder.remove()
  })

  const WORDPRESS = `
    root * www
    @blocked path_regexp (?i)^/(wp-config|wp-content/uploads/.*)[.]php
    respond @blocked 403
    ${php}
    file_server`

  it.each([
    ['/2024/05/spring?reply=3', 200, 'front /2024/05/spring?reply=3'],
    ['/wp-admin/', 200, 'admin'],
    ['/wp-admin', 308, ''],
    ['/wp-config.php', 403, ''],
    ['/wp-content/uploads/planted.php', 403, ''],
    ['/wp-content/uploads/planted.php/more', 403, ''],
    ['/wp-content//uploads/planted.php', 403, ''],
    ['/wp-content/uploads/photo.jpg', 200, '<?php echo "photo ran";'],
    ['/logo.jpg/x.php', 200, 'front /logo.jpg/x.php'],
  ])('a WordPress site answers %s with %i', async (url, status, text) => {
    expect(await ask(WORDPRESS, url, options)).toMatchObject({ status, text })
  })

  it('gives a script its variables, over TCP', async () => {
    const config = `root * www\nphp_fastcgi 127.0.0.1:${port} {\nenv SITE {host}\n}`
    const headers = { 'X-Two-Words': 'one', Remote_User: 'admin', Cookie: `long=${'c'.repeat(9000)}` }
    const { text } = await ask(config, 'http://app.test:8080/vars.php/caf%C3%A9?a=%20', { ...options, headers })
    expect(JSON.parse(text)).toMatchObject({
      SCRIPT_FILENAME: `${folder.path}/www/vars.php`,
      SCRIPT_NAME: '/vars.php',
      PATH_INFO: '/café',
      REQUEST_URI: '/vars.php/caf%C3%A9?a=%20',
      QUERY_STRING: 'a=%20',
      SERVER_NAME: 'app.test',
      SERVER_PORT: '8080',
      HTTP_X_TWO_WORDS: 'one',
      HTTP_COOKIE: headers.Cookie,
      SITE: 'app.test',
    })
    expect(text).not.toContain('HTTP_REMOTE_USER')
  })

  it('sends variables that need several records', async () => {
    const headers = { A: 'a'.repeat(40_000), B: 'b'.repeat(40_000) }
    const { text } = await ask(`root * www\n${php}`, '/vars.php', { ...options, headers })
    expect(JSON.parse(text)).toMatchObject({ HTTP_A: headers.A, HTTP_B: headers.B })
  })

  it('resolves a root that is a link', async () => {
    symlinkSync('www', `${folder.path}/current`)
    const { text } = await ask(`root * current\n${php} {\nresolve_root_symlink\n}`, '/vars.php', options)
    expect(JSON.parse(text).DOCUMENT_ROOT).toBe(`${folder.path}/www`)
  })

  it('carries 30 MB each way', async () => {
    await using site = await serve(WORDPRESS, options)
    const bytes = randomBytes(30_000_000)
    const form = new FormData()
    form.set('file', new Blob([bytes]), 'film.bin')
    const uploaded = await fetch(`${site.url}/upload.php`, { method: 'POST', body: form })
    expect(await uploaded.text()).toBe(createHash('md5').update(bytes).digest('hex'))
    const echoed = await fetch(`${site.url}/echo.php`, { method: 'PUT', body: bytes })
    expect(bytes.equals(Buffer.from(await echoed.arrayBuffer()))).toBe(true)
  }, 60_000)

  it.each([
    [100, '', 200],
    [100_000, '', 411],
    [100_000, 'request_buffers 1MB', 200],
  ])('answers a chunked body of %i bytes under %j with %i', async (size, option, status) => {
    await using site = await serve(`root * www\n${php} {\n${option}\n}`, options)
    const body = new Blob(['x'.repeat(size)]).stream()
    const response = await fetch(`${site.url}/echo.php`, { method: 'PUT', body, duplex: 'half' })
    expect([response.status, (await response.text()).length]).toEqual([status, status === 200 ? size : 0])
  })

  it('passes on what a script flushes', async () => {
    await using site = await serve(WORDPRESS, options)
    const reader = (await fetch(`${site.url}/events.php`)).body?.pipeThrough(new TextDecoderStream()).getReader()
    expect((await reader?.read())?.value).toBe('one')
    folder.write('www/go', '')
    expect((await reader?.read())?.value).toBe('two')
  })

  it("keeps a script's status and cookies, and logs its stderr", async () => {
    const logged: unknown[] = []
    const logger = { error: (_: string, fields: Record<string, unknown>) => logged.push(fields.body) }
    await using site = await serve(`root * www\n${php} {\ncapture_stderr\n}`, { ...options, logger })
    const response = await fetch(`${site.url}/fail.php`)
    await response.text()
    expect([response.status, response.headers.getSetCookie()]).toEqual([500, ['a=1', 'b=2']])
    expect(logged).toEqual([expect.stringContaining('went wrong')])
  })
})
