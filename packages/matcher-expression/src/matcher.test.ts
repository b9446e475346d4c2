import '@caddis/file-server'
import '@caddis/handle'
import '@caddis/matcher-expression'
import '@caddis/respond'
import '@caddis/vars'
import { ask, routesOf, tempFolder } from '@caddis/testing'
import { expect, it } from 'vitest'

const siteOf = (source: string) => `vars n 10\n@m \`${source}\`\nrespond @m "yes {re.m.1}"\nrespond no`

it.each([
  "{method} in ['GET', 'HEAD'] && {path} != '/'",
  '{vars.n} == 10 && {vars.n} + 1.0 == 11.0 && {vars.unset} == null && {query.n} != 5',
  "int({query.n}) / 2 * 3 % 5 == 1 && -7 / 2 == -3 && .5 == 0.5 && '.5' != '0.5'",
  '-9223372036854775808 < 0 && 2u - 1u == 1u',
  "int({path}) > 1 || {method} == 'GET'",
  "'😀a'.size() == 2 && '😀a'.indexOf('a') == 1 && '😀ab'.substring(1, 2) == 'a'",
  "'a,b,c'.split(',', 2) == ['a', 'b,c'] && 'aaa'.replace('a', '$&', 1) == '$&aa' && ' a '.trim() == 'a'",
  "'%s %d %.1f %x'.format([[1, 'a'], 1, 0.25, 'hi']) == '[1, a] 1 0.2 6869' && string(1e6) == '1e+06'",
  "{path}.matches('(?i)^/A/[[:alpha:]]$') && {method}.matches({method})",
  '[1, 2, 3].map(x, x > 1, x * 2) == [4, 6] && [0, 1].exists(x, 1 / x == 1) && [[2], [1]].flatten().sort() == [1, 2]',
  "{'a': 1}.a == 1 && !has({'a': 1}.b) && !('constructor' in {'a': 1}) && {vars.n} in {10: true}",
  'math.greatest(1, 2.5) == 2.5 && math.round(-2.5) == -3.0 && cel.bind(a, 2, a * a == 4)',
  "timestamp('2024-03-10T12:00:00Z').getHours('America/New_York') == 8 && {time.now} > timestamp(0)",
  "{http.request.duration} < duration('1h') && string(duration('90m')) == '5400s'",
  "path('/x', '/a/*') && !host('*.test') && method('GET') && protocol('HTTP') && query({'n': ['4', '5']})",
  "vars({'\\{method}': 'GET'}) && method({method}) && path('/a/' + {file}) && !header({'X-A': []})",
  '!path({query.glob}) && !path({query.glob}.trim())',
])('%s is true', async (source) => {
  expect((await ask(siteOf(source), '/a/b?n=5&glob=/*')).text).toMatch(/^yes/)
})

it.each([
  'int({path}) > 1',
  '{path} > 3',
  '{vars.n} + 1 == 11',
  '{vars.unset} && true',
  '9223372036854775807 + 1 > 0',
  "{'a': 1}['b'] == 1",
  'remote_ip({path})',
  'lists.range(1000000000).size() > 0',
])('%s is a 500', async (source) => {
  expect((await ask(siteOf(source))).status).toBe(500)
})

it.each([
  ['size({path}) + 1', 'gives int'],
  ['{vars.n}', 'gives dyn'],
  ["1 == 'a'", '== cannot be applied to (int, string)'],
  ['{method} == GET', 'GET is not defined'],
  ['{path}.nope()', 'no method named nope, in {http.request.uri.path}.nope()'],
  ['{path} ==', 'not valid CEL'],
  ["{path}.matches('(?=a)')", 'RE2'],
  ["duration('1d') > duration('1s')", 'not a duration'],
  ['path(1)', 'needs a string'],
  ["remote_ip('nope')", 'not an IP address'],
  ["file({'nope': 'a'})", 'file takes only'],
])('%s is refused at its line', async (source, message) => {
  const loading = ask(siteOf(source))
  await expect(loading).rejects.toThrow(message)
  await expect(loading).rejects.toMatchObject({ position: { line: 2 } })
})

it('names a regular expression after the matcher', async () => {
  expect((await ask(siteOf("path_regexp('^/(\\\\d+)')"), '/42')).text).toBe('yes 42')
})

it('waits for the file matcher, also inside a macro', async () => {
  const folder = tempFolder({ 'a.txt': '' })
  const config = siteOf("['.md', '.txt'].exists(end, file({path} + end))")
  const answers = await Promise.all(['/a', '/b', '/*'].map((url) => ask(config, url, { baseDir: folder.path })))
  folder.remove()
  expect(answers.map(({ text }) => text.split(' ')[0])).toEqual(['yes', 'no', 'no'])
})

it.each([
  [404, 'caught'],
  [503, 'caught'],
  [403, ''],
])('handle_errors 404 5xx on a %i says "%s"', async (status, text) => {
  expect(await ask(`error ${status}\nhandle_errors 404 5xx {\nrespond caught\n}`)).toMatchObject({ status, text })
})

it('keeps the quotes of an expression written as several words', async () => {
  expect(await routesOf('@m expression {method} == "GET"\nrespond @m 200')).toMatchObject([
    { match: [{ expression: '{http.request.method} == "GET"' }] },
  ])
})
