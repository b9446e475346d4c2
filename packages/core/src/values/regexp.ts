import type { RE2JS } from 're2js'
import { messageOf } from '../config/config-error.js'
import { type NativeRegexp, translate } from './regexp-native.js'

/** The whole match, then each group. A group that took no part is the empty string. */
export type RegexpMatch = readonly string[]

/** A regular expression in Go's syntax, which runs in linear time. */
export interface Regexp {
  /** The name of each group by its number; the empty string for the whole match and for unnamed groups. */
  readonly names: readonly string[]
  test(text: string): boolean
  exec(text: string): RegexpMatch | undefined
  /** Fills `$1`, `${1}` and `${name}` in a template from a match. */
  expand(template: string, match: RegexpMatch): string
  /** Replaces every match by a template for `expand`, or by what a function gives. */
  replaceAll(text: string, replacement: string | ((match: RegexpMatch) => string)): string
}

/** Loads the engine, and gives a function that compiles patterns. That function throws for a malformed one. */
export async function loadRegexpCompiler(): Promise<(pattern: string) => Regexp> {
  const { RE2JS } = await import('re2js')
  return (pattern) => {
    try {
      return wrap(RE2JS.compile(pattern), translate(pattern))
    } catch (cause) {
      const reason = messageOf(cause).replace('error parsing regexp: ', '')
      throw new Error(`"${pattern}" is not a regular expression in Go's syntax (RE2): ${reason}`, { cause })
    }
  }
}

/** Compiles a pattern in Go's syntax. It rejects for a malformed one. */
export async function compileRegexp(pattern: string): Promise<Regexp> {
  return (await loadRegexpCompiler())(pattern)
}

/** Texts that JavaScript's far quicker engine can safely take go to it, and the rest to RE2. */
function wrap(engine: RE2JS, native: NativeRegexp | undefined): Regexp {
  const names = new Array<string>(engine.groupCount() + 1).fill('')
  for (const [name, index] of Object.entries(engine.namedGroups())) names[Number(index)] = name
  const groups = (found: ReturnType<RE2JS['matcher']>) => names.map((_name, i) => found.group(i) ?? '')
  const expand = (template: string, match: RegexpMatch) =>
    template.replace(/\$(?:\$|\{(\w+)\}|(\w+))/g, (_whole, braced?: string, bare?: string) => {
      const name = braced ?? bare
      return name === undefined ? '$' : (match[/^(0|[1-9]\d*)$/.test(name) ? Number(name) : names.indexOf(name)] ?? '')
    })
  const filled = (match: RegExpMatchArray) => names.map((_name, i) => match[i] ?? '')
  function* matchesIn(text: string): Generator<[start: number, match: RegexpMatch]> {
    if (native?.takes(text)) for (const found of text.matchAll(native.global)) yield [found.index, filled(found)]
    else for (const found = engine.matcher(text); found.find(); ) yield [found.start(), groups(found)]
  }
  return {
    names,
    expand,
    test: (text) => (native?.takes(text) ? native.single.test(text) : engine.matcher(text).find()),
    exec(text) {
      if (native?.takes(text)) {
        const match = native.single.exec(text)
        return match ? filled(match) : undefined
      }
      const found = engine.matcher(text)
      return found.find() ? groups(found) : undefined
    },
    replaceAll(text, replacement) {
      let result = ''
      let end = -1
      for (const [start, match] of matchesIn(text)) {
        // Go skips an empty match that touches the match before it.
        if (match[0] === '' && start === end) continue
        result += text.slice(Math.max(0, end), start)
        result += typeof replacement === 'string' ? expand(replacement, match) : replacement(match)
        end = start + (match[0] ?? '').length
      }
      return result + text.slice(Math.max(0, end))
    },
  }
}
