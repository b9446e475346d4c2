import { utimesSync } from 'node:fs'
import '@caddis/file-server'
import '@caddis/handle'
import '@caddis/respond'
import '@caddis/vars'
import { ask, routesOf, tempFolder } from '@caddis/testing'
import { afterAll, expect, it } from 'vitest'

const folder = tempFolder({
  'secret.txt': '',
  'www/x.txt': 'x',
  'www/s*r.txt': 's',
  'www/a b?.txt': 'q',
  'www/App.PHP': 'p',
  'www/d/': '',
  'www/g/a.txt': 'aaa',
  'www/g/b.txt': 'bbbbbb',
  'www/g/c.txt': 'c',
  '.well-known/key': 'k',
})
utimesSync(`${folder.path}/www/g/a.txt`, 4e9, 4e9)
afterAll(folder.remove)

const options = { baseDir: folder.path }
const SHOW = '{file_match.relative} {file_match.absolute} {file_match.type} {file_match.remainder}'

it.each([
  ['', '/x.txt', '/x.txt www/x.txt file'],
  ['', '/d/', 'none'],
  ['', '/*.txt', 'none'],
  ['', '/s*r.txt', '/s*r.txt www/s*r.txt file'],
  ['try_files {path} {path}/', '/d', '/d/ www/d/ directory'],
  ['try_files {path}/', '/', '/ www/ directory'],
  ['try_files {path}/', '/x.txt', 'none'],
  ['try_files {query.f}', '/?f=../secret.txt', 'none'],
  ['try_files {query.f}', '/?f==404', 'none'],
  ['split_path .php', '/App.PHP/a/b/', '/App.PHP www/App.PHP file /a/b'],
  ['try_files /g/[^a].t?t', '/', '/g/b.txt www/g/b.txt file'],
  ['try_files /*/{file}', '/c.txt', '/g/c.txt www/g/c.txt file'],
  ['try_files /*/{file}', '/*.txt', 'none'],
  ['try_files /{query.d}/s*.txt', '/?d=%5C.%5C.', 'none'],
  ['try_files /g/*\ntry_policy largest_size', '/', '/g/b.txt www/g/b.txt file'],
  ['try_files /g/*\ntry_policy smallest_size', '/', '/g/c.txt www/g/c.txt file'],
  ['try_files /x.txt /g/*\ntry_policy most_recently_modified', '/', '/g/a.txt www/g/a.txt file'],
  ['try_files {path} /d\ntry_policy first_exist_fallback', '/absent', '/d www/d directory'],
  ['try_files {path} /gone.php\ntry_policy first_exist_fallback', '/absent', 'none'],
  ['root .', '/.well-known/key', '.well-known/key .well-known/key file'],
])('file { %j } on %s gives %s', async (block, url, expected) => {
  const config = `root * www\n@found file {\n${block}\n}\nrespond @found "${SHOW}"\nrespond none`
  expect((await ask(config, url, options)).text.trim()).toBe(expected)
})

it.each([
  ['{path} /x.txt', '/a%20b%3F.txt?k=1', 200, '/a%20b%3F.txt?k=1'],
  ['{path} /x.txt?from={path}', '/absent?k=1', 200, '/x.txt?from=%2Fabsent'],
  ['{path} =410', '/absent', 410, ''],
])('try_files %s on %s', async (files, url, status, text) => {
  expect(await ask(`root * www\ntry_files ${files}\nrespond {uri}`, url, options)).toMatchObject({ status, text })
})

it('gives an entry with a query a route of its own, in one group', async () => {
  const route = (files: string[], query = '') => ({
    group: 'group0',
    match: [{ file: { try_files: files } }],
    handle: [{ handler: 'rewrite', uri: `{http.matchers.file.relative}${query}` }],
  })
  expect(await routesOf('try_files /a /b /c?x=1 /d')).toEqual([
    route(['/a', '/b']),
    route(['/c'], '?x=1'),
    route(['/d']),
  ])
})

it('names a policy that does not exist', async () => {
  await expect(ask('@a file {\ntry_policy newest\n}\nrespond @a 200', '/')).rejects.toThrow(
    'expected one of first_exist',
  )
})

it.each([
  ['try_files {path} =410', '/absent', '410 410'],
  ['file_server', '/absent', '404 Not Found'],
  ['file_server', '/x.txt/below', '400 invalid argument'],
])('%s on %s fails with "%s"', async (directive, url, text) => {
  const config = `root * www\n${directive}\nhandle_errors {\nrespond "{err.status_code} {err.message}"\n}`
  expect((await ask(config, url, options)).text).toBe(text)
})
