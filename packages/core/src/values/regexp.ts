import type { RE2JS } from 're2js'
import { messageOf } from '../config/config-error.js'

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
      return wrap(RE2JS.compile(pattern))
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

function wrap(engine: RE2JS): Regexp {
  const names = new Array<string>(engine.groupCount() + 1).fill('')
  for (const [name, index] of Object.entries(engine.namedGroups())) names[Number(index)] = name
  const groups = (found: ReturnType<RE2JS['matcher']>) => names.map((_name, i) => found.group(i) ?? '')
  const expand = (template: string, match: RegexpMatch) =>
    template.replace(/\$(?:\$|\{(\w+)\}|(\w+))/g, (_whole, braced?: string, bare?: string) => {
      const name = braced ?? bare
      return name === undefined ? '$' : (match[/^(0|[1-9]\d*)$/.test(name) ? Number(name) : names.indexOf(name)] ?? '')
    })
  return {
    names,
    expand,
    test: (text) => engine.matcher(text).find(),
    exec(text) {
      const found = engine.matcher(text)
      return found.find() ? groups(found) : undefined
    },
    replaceAll(text, replacement) {
      const found = engine.matcher(text)
      let result = ''
      let end = -1
      while (found.find()) {
        // Go skips an empty match that touches the match before it.
        if (found.end() === end) continue
        const match = groups(found)
        result += text.slice(Math.max(0, end), found.start())
        result += typeof replacement === 'string' ? expand(replacement, match) : replacement(match)
        end = found.end()
      }
      return result + text.slice(Math.max(0, end))
    },
  }
}
