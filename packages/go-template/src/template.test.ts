import {
  Budget,
  defineFunction,
  fromBytes,
  sprig,
  Template,
  TemplateError,
  toBytes,
  toValue,
} from '@caddis/go-template'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'

const later = defineFunction('any', async (value) => value)
const functions = { ...sprig, later }
const compile = (source) => new Template(source, { name: 'page.html', functions })
const run = (source, data?, options?) => compile(source).execute(data, options)

describe('running', () => {
  it('reads JavaScript data', () => {
    expect(run('{{range .pots}}{{.name}}={{.n}} {{end}}', toValue({ pots: [{ name: 'mug', n: 2 }] }))).toBe('mug=2 ')
  })

  it('takes other delimiters', () => {
    expect(new Template('{{a}} [[- 1]]', { delimiters: ['[[', ']]'] }).execute()).toBe('{{a}}1')
  })

  it('reads the clock that it is given', () => {
    expect(run('{{now.UTC.Year}} {{ago 0}}', null, { now: () => 90_000 })).toBe('1970 1m30s')
  })

  it.each([
    ['{{eq 2 2.0}} {{lt 1 1.5}}', 'true true'],
    ['{{repeat (add 1 1) "a"}} {{repeat (addf 1 1) "a"}} {{index (list 1 2) 1.0}}', 'aa aa 2'],
  ])('succeeds where Go refuses only over the type of a number: %s', (source, expected) => {
    expect(run(source)).toBe(expected)
  })

  it('keeps an import to the render that made it', () => {
    const library = compile('{{define "a"}}imported{{end}}')
    const load = defineFunction('', function () {
      this.import(library)
      return ''
    })
    const page = new Template('{{if .}}{{load}}{{end}}{{block "a" .}}own{{end}}', { functions: { load } })
    expect([page.execute(true), page.execute(false)]).toEqual(['imported', 'own'])
  })

  it.each(['constructor', '__proto__', 'toString', 'prototype', 'type', 'member'])('cannot reach .%s', (name) => {
    expect(run(`{{(dict).${name}}} {{index (dict) "${name}"}}`)).toBe('<no value> <no value>')
    for (const value of ['now', '(list)', '(print)', '(semver "1")', 'now.Month']) {
      expect(() => run(`{{${value}.${name}}}`)).toThrow('has no field or method')
    }
    expect(() => new Template(`{{${name}}}`)).toThrow('there is no function')
  })
})

describe('waiting', () => {
  it.each([
    '{{F 1}}a{{F 2 | add (F 3) 1 | F }}',
    '{{range $i, $e := F (list 1 2 3 4)}}{{if F (eq $e 2)}}{{continue}}{{else if F (eq $e 4)}}{{break}}{{end}}{{$i}}{{end}}.',
    '{{or (F 0) (F "a") (fail "no")}}{{and (F 0) (fail "no")}}',
    '{{define "t"}}<{{F .}}>{{end}}{{range 150}}{{template "t" F .}}{{end}}',
    '{{$a := F (dict "t" (toDate "2006" "2020"))}}{{(F $a).t.Format (F "06")}}{{with F 0}}{{else}}e{{end}}',
  ])('gives the same text as not waiting: %s', async (source) => {
    const plain = run(source.replaceAll('F ', 'or '))
    const waited = run(source.replaceAll('F ', 'later '))
    expect(typeof plain).toBe('string')
    expect(waited).toBeInstanceOf(Promise)
    expect(await waited).toBe(plain)
  })

  it('does not wait for a function that is never reached', () => {
    expect(run('{{if false}}{{later 1}}{{end}}a')).toBe('a')
  })
})

describe('errors', () => {
  it.each([
    ['a\n{{nope}}', 'TEMPLATE_SYNTAX', 'page.html:2: there is no function "nope"'],
    ['\n\n{{if 1}}\n', 'TEMPLATE_SYNTAX', 'page.html:3: this "if" has no "end"'],
    ['{{/*\n*/ -}}\n{{"a}}', 'TEMPLATE_SYNTAX', 'page.html:3: the quote " is never closed'],
    ['{{print\n(upper 1)}}', 'TEMPLATE_FAILED', 'page.html:2: upper: argument 1 must be of type string, but is int'],
    ['{{later 1}}\n{{range "a"}}{{end}}', 'TEMPLATE_FAILED', 'page.html:2: cannot range over string'],
    ['{{genCA "a" 1}}', 'TEMPLATE_FAILED', expect.stringContaining('cannot generate keys')],
  ])('name the file and line of %j', async (source, code, message) => {
    await expect(async () => run(source)).rejects.toMatchObject({ code, message })
  })
})

describe('limits', () => {
  it.each([
    ['{{range until 1000000000}}{{end}}', 'limit of 1000000 items'],
    ['{{range 1000000000}}{{end}}', 'steps'],
    ['{{range 1000000000}}{{later 1}}{{end}}', 'steps'],
    ['{{seq 1000000000}}', 'items'],
    ['{{define "a"}}{{template "a"}}{{end}}{{template "a"}}', 'depth limit'],
    ['{{define "a"}}{{later 1}}{{template "a"}}{{end}}{{template "a"}}', 'depth limit'],
    ['{{repeat 1000000000 "a"}}', 'size limit'],
    ['{{$s := repeat 20000 "a"}}{{replace "a" $s $s}}', 'size limit'],
    ['{{$s := repeat 20000 "a"}}{{regexReplaceAll "a" $s $s}}', 'size limit'],
    ['{{$s := repeat 20000 "a"}}{{join $s (until 20000)}}', 'size limit'],
    ['{{$s := "a"}}{{range 99}}{{$s = print $s $s}}{{end}}', 'steps'],
    ['{{$l := list 1}}{{range 99}}{{$l = concat $l $l}}{{end}}', 'items'],
    ['{{$l := list}}{{range 99}}{{$l = list $l $l}}{{end}}{{toJson $l}}', 'steps'],
    ['{{$d := dict}}{{set $d "d" $d}}', 'contains itself'],
    ['{{$d := dict}}{{set $d "d" $d | deepCopy}}', 'contains itself'],
    ['{{randAlpha 1000000000}}', 'steps'],
    [`{{${'('.repeat(20_000)}1${')'.repeat(20_000)}}}`, 'limit of 500 levels'],
  ])('stop runaway template %#', async (source, limit) => {
    await expect(async () => run(source, null, { budget: new Budget({ steps: 1_000_000 }) })).rejects.toThrow(limit)
  })

  it('stop output that is too long', () => {
    expect(() => run('{{range 99}}abc{{end}}', null, { budget: new Budget({ size: 100 }) })).toThrow(
      'size limit of 100',
    )
  })

  it('leave room for a large page', () => {
    expect(run('{{range 100000}}{{add . 1 | printf "%06d"}}{{end}}')).toHaveLength(600_000)
  })
})

describe('properties', () => {
  const settings = { seed: 2026, numRuns: 3000 }
  const failsOnlyAsItself = async (source) => {
    try {
      expect(typeof (await run(source, toValue({ a: [1] }), { budget: new Budget({ steps: 20_000 }) }))).toBe('string')
    } catch (error) {
      expect(error).toBeInstanceOf(TemplateError)
      expect(error.cause, source).not.toBeInstanceOf(TypeError)
    }
  }

  it('any run of tokens gives text or a TemplateError', async () => {
    const words =
      '{{ }} {{- -}} /* */ if else end range with define block template break ( ) | := = , $ $x . .a "a" " ` \' \\ 1 - 1e nil and index'
    const token = fc.oneof(fc.constantFrom(...words.split(' '), ' ', ' ', '}}{{'), fc.string({ maxLength: 1 }))
    const source = fc.array(token, { maxLength: 12 }).map((tokens) => `{{${tokens.join('')}}}`)
    await fc.assert(fc.asyncProperty(source, failsOnlyAsItself), settings)
  })

  it('any call gives text or a TemplateError', async () => {
    const arg = fc.constantFrom('0', '-1', '3', '1.5', '""', '"é%a"', 'nil', '.', '.a', 'now', '(list)', 'true')
    const call = fc.tuple(
      fc.constantFrom(...Object.keys(sprig).filter((name) => !name.endsWith('AES'))),
      fc.array(arg, { maxLength: 3 }),
    )
    await fc.assert(
      fc.asyncProperty(call, ([name, args]) => failsOnlyAsItself(`{{${name} ${args.join(' ')}}}`)),
      settings,
    )
  })

  it('any bytes survive being a string', () => {
    const survives = (bytes) => {
      const text = fromBytes(bytes)
      expect(toBytes(text)).toEqual(Buffer.from(bytes))
      expect(run('{{len .}} {{b64enc . | b64dec}}{{b32enc . | b32dec}}', text)).toBe(`${bytes.length} ${text}${text}`)
      expect(run(`{{${run('{{quote .}}', text)}}}`)).toBe(text)
    }
    fc.assert(fc.property(fc.uint8Array(), survives), { ...settings, numRuns: 500 })
  })
})
