import { fromBytes, show } from '@caddis/go-template'
import fc from 'fast-check'
import { expect, it } from 'vitest'
import { renderMarkdown } from '../markdown/cached.js'
import { splitFrontMatter } from './split.js'

const fields = async (source) => (await splitFrontMatter(source)).meta

it.each([
  ['1_000', 1000n],
  ['017', 15n],
  ['1.0', 1],
  ['08', 8],
  ['yes', 'yes'],
  ['True', true],
  ['~', null],
  ['"1"', '1'],
  ['!!str 1', '1'],
  ['12:30', '12:30'],
  ['2023-13-45', '2023-13-45'],
  ['2023-01-02T03:04:05', '2023-01-02T03:04:05'],
])('reads the YAML value %s as Caddy does', async (text, expected) => {
  expect((await fields(`---\na: ${text}\n---`)).get('a')).toBe(expected)
})

it.each([
  ['---\na: 2023-01-02\n...', 'map[a:2023-01-02 00:00:00 +0000 UTC]'],
  ['---\na: &x {k: 1}\nb: {<<: *x, j: 2}\n---', 'map[a:map[k:1] b:map[j:2 k:1]]'],
  ['+++\na = 2023-01-02T03:04:05.5+09:45\nb = 2_000_000\n+++', 'map[a:2023-01-02 03:04:05.5 +0945 +0945 b:2000000]'],
  ['{\n"a": 2000000\n}', 'map[a:2e+06]'],
  ['----\na: 1\n----', 'map[]'],
])('reads %j', async (source, expected) => {
  expect(show(await fields(source))).toBe(expected)
})

it.each([
  ['---\na: 1', 'no closing ---'],
  ['---\na: 1\na: 2\n---', '"a" is given twice'],
  ['---\n- a\n---', 'names with values'],
  ['---\na:\n\t- b\n---', /Tabs .* line 3/],
  ['---\na: &x [*x]\n---', 'limit'],
  ['+++\na = b\n+++', 'bad TOML front matter'],
])('refuses %j', async (source, message) => {
  await expect(fields(source)).rejects.toThrow(message)
})

it('gives each caller its own copy', async () => {
  const source = '---\na: {b: 1}\n---'
  ;(await fields(source)).get('a').set('b', 2n)
  expect(show(await fields(source))).toBe('map[a:map[b:1]]')
})

const post = '---\ntitle: Café\nlines: |\n  a\n  b\n---\n# Hé\n\n```\n\tcode\n```\n\nend\n'
const utf16 = () => Buffer.from(`\ufeff${post}`, 'utf16le')

it.each([
  ['a BOM', Buffer.from(`\ufeff${post}`)],
  ['CRLF', Buffer.from(post.replaceAll('\n', '\r\n'))],
  ['UTF-16 LE', utf16()],
  ['UTF-16 BE', utf16().swap16()],
  ['no last newline', Buffer.from(post.trimEnd())],
])('a file saved with %s gives the same fields and HTML', async (_form, bytes) => {
  const { meta, body } = await splitFrontMatter(fromBytes(bytes))
  expect(show(meta)).toBe('map[lines:a\nb\n title:Café]')
  expect((await renderMarkdown(body)).html).toBe('<h1 id="h">Hé</h1>\n<pre><code>\tcode\n</code></pre>\n<p>end</p>\n')
})

it('fails on any text only with its own errors', async () => {
  const piece = fc.constantFrom(...'a : - [ ] { } &x *x " = 1 # << !! ,'.split(' '), ' ', '\n', ': ', '---', '+++')
  const property = fc.asyncProperty(fc.constantFrom('---', '+++', '{'), fc.array(piece), async (fence, pieces) => {
    const result = await fields(`${fence}\n${pieces.join('')}\n${fence.replace('{', '}')}`).catch((error) => error)
    if (!(result instanceof Map)) expect(result.message).toMatch(/^bad \w+ front matter: /)
  })
  await fc.assert(property, { seed: 2026, numRuns: 1000 })
})
