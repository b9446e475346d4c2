import { defineDirective, formatCaddyfile } from '@caddis/caddyfile'
import { adapt, ConfigError, register } from '@caddis/core'
import { routesOf, tempFolder } from '@caddis/testing'
import fc from 'fast-check'
import { describe, expect, it, vi } from 'vitest'

const tree = (line) => [...line.args, ...line.block.map((each) => [each.name, ...tree(each)])]
register(defineDirective({ name: 'say', order: 'last', routes: (line) => [{ handle: [{ said: tree(line) }] }] }))

const saidIn = (routes) => routes.flatMap((route) => route.handle).map(({ said }) => said)
const said = async (directives: string) => saidIn(await routesOf(directives))

async function saidInFolder(files) {
  using folder = tempFolder(files)
  const { config } = await adapt({ file: 'Caddyfile' }, { baseDir: folder.path })
  return saidIn(config.apps.http.servers.srv0.routes)
}

describe('tokens', () => {
  it.each([
    ['say a "b c" `d "e"` f#g # h', ['a', 'b c', 'd "e"', 'f#g']],
    ['say "a\\"b\\n" a"b "c"d ""', ['a"b\\n', 'a"b', 'c', 'd', '']],
    ['say \\"""', ['"']],
    ['say a \\\n b\\\n c', ['a', 'b', 'c']],
    ['say "a\nb" c', ['a\nb', 'c']],
    ['say <<HTML\n  <!DOCTYPE HTML>\n\n    b\n  HTML 200', ['<!DOCTYPE HTML>\n\n  b', '200']],
    ['say \\<<A << b', ['<<A', '<<', 'b']],
    ['say "{" "}" {} x', ['{', '}', '{}', 'x']],
    [
      'say {host} {%uri} {header.A-b} {header.a.b}',
      ['{http.request.host}', '{http.request.uri_escaped}', '{http.request.header.A-b}', '{header.a.b}'],
    ],
    [
      'say {re.a.1} {file.ext} {file./etc/motd}',
      ['{http.regexp.a.1}', '{http.request.uri.path.file.ext}', '{file./etc/motd}'],
    ],
  ])('%j', async (directives, expected) => {
    expect(await said(directives)).toEqual([expected])
  })

  it('fills in variables first, and never quotes their values', async () => {
    vi.stubEnv('CADDIS_WORDS', 'a b\nsay secret')
    vi.stubEnv('CADDIS_EMPTY', '')
    expect(await said('say {$CADDIS_WORDS} {$CADDIS_UNSET:x:y} {$CADDIS_EMPTY:z}')).toEqual([
      ['a', 'b'],
      ['secret', 'x:y'],
    ])
    const error = await said('say {$CADDIS_WORDS}\nsya').catch((thrown) => thrown)
    expect(error.message).toMatch(/^Caddyfile:2:1: unknown directive "sya".*Did you mean "say"\?/s)
  })
})

describe('imports', () => {
  it.each([
    [
      '(a) {\nsay {args[1]}-{args[0]} {args[1:]} {args[5]}\n}\nimport a x "y y" z',
      [['y y-x', 'y y', 'z', '{args[5]}']],
    ],
    ['(a) {\nsay {\n{block}\n}\n}\nimport a {\nb c\n}\nimport a', [[['b', 'c']], []]],
    ['(a) {\n{blocks.y}\n{blocks.x}\n}\nimport a {\nx {\nsay 1\n}\ny say 2\n}', [['2'], ['1']]],
    ['(a) {\n{block}\n}\nimport a {\nimport a {\nsay in\n}\n}', [['in']]],
    ['(a) { say one line }\nimport a', [['one', 'line']]],
  ])('%j', async (directives, expected) => {
    expect(await said(directives)).toEqual(expected)
  })

  it('reads files relative to the importer, in order, without hidden ones', async () => {
    const files = {
      Caddyfile: ':80 {\nimport parts/*.caddy top\nimport none/*\n}',
      'parts/b.caddy': 'import deeper/c {args[0]}',
      'parts/a.caddy': 'say a',
      'parts/.hidden.caddy': 'say hidden',
      'parts/deeper/c': 'say c {args[0]}',
    }
    expect(await saidInFolder(files)).toEqual([['a'], ['c', 'top']])
  })
})

describe('files as people save them', () => {
  const utf16 = (text: string) => Buffer.from(`\ufeff${text}`, 'utf16le')
  it.each([
    ['a BOM', (text) => `\ufeff${text}`],
    ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
    ['UTF-16LE', (text) => utf16(text.replaceAll('\n', '\r\n'))],
    ['UTF-16BE', (text) => utf16(text).swap16()],
    ['spaces for tabs', (text) => text.replaceAll('\t', '    ')],
    ['no last newline', (text) => text.trimEnd()],
  ])('%s', async (_form, save) => {
    const files = {
      Caddyfile: save(':80 {\n\tsay "é\nb" \\\n\t\tc # d\n\timport part\n}\n'),
      part: save('say <<A\n\tü\n\ty\n\tA\n'),
    }
    expect(await saidInFolder(files)).toEqual([['é\nb', 'c'], ['ü\ny']])
  })

  it('names a legacy code page and its place', async () => {
    const files = { Caddyfile: Buffer.from(':80\nsay café', 'latin1') }
    await expect(saidInFolder(files)).rejects.toThrow(/Caddyfile:2:8: .*legacy code page/)
  })

  it.each([
    ['say\u00a0a', 'non-breaking space', 4],
    ['say “a b”', 'curly quotes', 5],
  ])('warns of %j', async (directives, cause, column) => {
    const { warnings } = await adapt({ directives })
    expect(warnings).toMatchObject([{ message: expect.stringContaining(cause), position: { line: 1, column } }])
  })
})

it.each([
  [':80 {\n\tsay "a\n}', '2:6: the quote " that opens here is never closed'],
  [':80 {\n\tsay {\n\t\ta\n}\n:81 {\n}', '2:6: a closing brace is missing'],
  [':80{\n\tsay\n}', '1:1: ":80{" needs a space before its brace'],
  [':80 {\n}\n}', '3:1: this brace closes no block'],
  [':80 {\n\tsay\n\t{\n\t}\n}', '3:2: this block has no name'],
  [':80 {\n\tsay { a }\n}', 'a closing brace must start its line'],
  [':80 {\n\tsay {}\n}', 'a line cannot end in {}'],
  [':80 {\n\tSAY\n}', 'write "say"'],
  [':80\nsay <<A\nb', 'the heredoc never ends'],
  [':80\nsay <<A\n b\n  A', 'line 1 of the heredoc is not indented'],
  ['(a) {\nimport b\n}\n(b) {\nimport a\n}\nimport a', 'cycle: (a) → (b) → (a)'],
  ['(snippet) {\n}\n:80\nimport snipet', 'Did you mean "snippet"?'],
  ['(a) {\n}\n(a) {\n}', 'already defined at Caddyfile:1'],
  ['', 'Caddyfile is empty'],
])('refuses %j', async (caddyfile, message) => {
  await expect(adapt({ caddyfile })).rejects.toThrow(message)
})

describe('fmt', () => {
  it.each([
    ['a\n{\n\n  b   c # x\n\n\n\n d\n\n}\n\n\n', 'a {\n\tb c # x\n\n\td\n}\n'],
    ['a { b } c {\n}', 'a {\n\tb\n}\n\nc {\n}\n'],
    ['a {\n b "x  y" {$V:p  q} <<E\n  t\n  E\n}', 'a {\n\tb "x  y" {$V:p  q} <<E\n  t\n  E\n}\n'],
  ])('%j', (text, expected) => {
    expect(formatCaddyfile(text)).toBe(expected)
  })
})

describe('any text', () => {
  const pieces = `say|say|say|a|"b  c"|\`d\`|"|{|{|}|}|{}|#e|\\|<<E|E|(s)|import s|import|{block}|{args[0]}|{args[:]}|{$CADDIS_UNSET} |:80|,|@m|&(r)`
  const gap = fc.constantFrom(' ', ' ', '\n', '\n', '\n\n\n', '\t ', '\r\n', '')
  const soup = fc.array(fc.tuple(fc.constantFrom(...pieces.split('|')), gap), { maxLength: 14 })
  const text = fc.tuple(fc.constantFrom('', ':80\nsay '), soup).map(([start, parts]) => start + parts.flat().join(''))
  const outcome = (caddyfile: string) =>
    adapt({ caddyfile }).then(
      ({ config }) => JSON.stringify(config),
      (error) => void expect(error).toBeInstanceOf(ConfigError),
    )

  it('adapts or fails with a ConfigError, and fmt is idempotent and keeps its JSON', async () => {
    let adapted = 0
    const property = fc.asyncProperty(text, async (caddyfile) => {
      const json = await outcome(caddyfile)
      if (json === undefined) return
      adapted++
      const formatted = formatCaddyfile(caddyfile)
      expect(await outcome(formatted)).toBe(json)
      expect(formatCaddyfile(formatted)).toBe(formatted)
    })
    await fc.assert(property, { seed: 211, numRuns: 6000 })
    expect(adapted).toBeGreaterThan(500)
  })
})
