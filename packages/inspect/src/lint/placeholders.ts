import type { Line } from '@caddis/caddyfile'
import { type Outline, SHORTHAND_FAMILIES, SHORTHANDS } from '@caddis/caddyfile/outline'
import { didYouMean, type JsonObject, type Position } from '@caddis/core'
import { placeholderNames, positionOf } from '@caddis/core/host'
import { eachRouteList, objectsIn, stringsIn } from '../tree/json.js'
import type { Problem } from './finding.js'

const BUILT_IN = placeholderNames()
const NAMES = new Set(BUILT_IN.filter((name) => !name.endsWith('*')))
const SET_BY_MODULES = 'regexp matchers reverse_proxy intercept auth rate_limit handlers'
  .split(' ')
  .map((name) => `http.${name}.`)
const FAMILIES = [...BUILT_IN.filter((name) => name.endsWith('*')).map((name) => name.slice(0, -1)), ...SET_BY_MODULES]

const CADDY_1: [old: RegExp, now: string][] = [
  [/^>([\w-]+)$/, 'header.$1'],
  [/^<([\w-]+)$/, 'http.response.header.$1'],
  [/^\?(\w+)$/, 'query.$1'],
  [/^~(\w+)$/, 'cookie.$1'],
  [/^hostonly$/, 'host'],
  [/^server_port$/, 'port'],
  [/^request_id$/, 'uuid'],
  [/^rewrite_(path|uri)$/, '$1'],
  [/^(path|uri|query)_escaped$/, '%$1'],
]

// Not `{{.Template}}`, a script's `${name}`, or an escaped `\{text}`.
const PLACEHOLDER = /(?<![{$\\])\{([a-z%?<>~][\w.-]*)\}(?!\})/gi

function nearest(name: string, short: boolean): string | undefined {
  const parts = name.split('.')
  const whole = didYouMean(name, parts.length === 1 ? (short ? SHORTHANDS.keys() : []) : NAMES)
  // Up to three slips are allowed in a long word, which would make any name under `http.` near another.
  const near = (a: string, b: string) => {
    const [one, other] = [a.split('.'), b.split('.')]
    const differing = one.flatMap((part, i) => (part === other[i] ? [] : [[part, other[i] ?? '']]))
    const [[part = '', known = ''] = []] = differing
    return one.length === other.length && differing.length === 1 && didYouMean(part, [known]) !== undefined
  }
  if (parts.length === 1) return whole?.split('"')[1]
  const exact = [...NAMES].find((known) => near(name, known))
  if (exact) return exact
  for (const family of [...(short ? [...SHORTHAND_FAMILIES.keys()].map((each) => `${each}.`) : []), ...FAMILIES]) {
    const length = family.split('.').length - 1
    if (parts.length > length && near(parts.slice(0, length).join('.'), family.slice(0, -1)))
      return family + parts.slice(length).join('.')
  }
  return undefined
}

function judge(name: string, short: boolean): Omit<Problem, 'position'> | undefined {
  if (NAMES.has(name) || FAMILIES.some((family) => name.startsWith(family))) return undefined
  const message = `unknown placeholder {${name}}`
  const [head = '', ...rest] = name.split('.')
  const family = rest.length > 0 ? SHORTHAND_FAMILIES.get(head) : undefined
  const long = SHORTHANDS.get(name) ?? (family && [family.prefix, ...rest].join('.'))
  if (long) return { rule: 'unknown-placeholder', message, fix: `Its short name does not work here: write {${long}}.` }
  const [old, now = ''] = (short && CADDY_1.find(([pattern]) => pattern.test(name))) || []
  if (old)
    return {
      rule: 'caddy1',
      message: `{${name}} is Caddy 1 syntax`,
      fix: `In Caddy 2, write {${name.replace(old, now)}}.`,
    }
  const meant = nearest(name, short)
  if (meant) return { rule: 'unknown-placeholder', message, fix: `Did you mean {${meant}}?` }
  return name.startsWith('http.request.')
    ? { rule: 'unknown-placeholder', message, fix: 'Check its name, or remove it.' }
    : undefined
}

/** Placeholders that are misspelt. Braces around any other word are taken for text, or for a plugin's placeholder. */
export function placeholders(config: JsonObject | undefined, outline: Outline | undefined): Problem[] {
  const found: (Problem & { name: string })[] = []
  const defined = new Set<string>()
  const verdicts = new Map<string, ReturnType<typeof judge>>()
  const check = (text: string, position?: Position) => {
    if (!text.includes('{')) return
    for (const [, name = ''] of text.matchAll(PLACEHOLDER)) {
      if (!verdicts.has(name)) verdicts.set(name, judge(name, outline !== undefined))
      const verdict = verdicts.get(name)
      if (verdict) found.push({ ...verdict, name, position })
    }
  }
  const checkLine = (line: Line) => {
    if (line.name === 'map')
      for (const output of line.args.slice(line.args[0]?.[0] === '{' ? 1 : 2)) defined.add(output)
    for (const token of line.tokens) check(token.text, token)
    // Log formats have placeholders of their own.
    if (line.name !== 'log') for (const inner of line.block) if (!directives.has(inner)) checkLine(inner)
  }
  const checkJson = (json: object, around?: Position) => {
    for (const [key, value] of Object.entries(json)) {
      const position = positionOf(json, [key]) ?? around
      if (key === 'destinations') for (const output of stringsIn(value)) defined.add(output)
      if (typeof value === 'string') check(value, position)
      else if (typeof value === 'object' && value !== null && key !== 'routes') checkJson(value, position)
    }
  }
  const directives = new Set(outline?.blocks.flatMap(({ lines }) => lines))
  for (const line of directives) checkLine(line)
  if (!outline && config) eachRouteList(config, (routes) => objectsIn(routes).forEach((route) => void checkJson(route)))
  return found.filter(({ name }) => !defined.has(`{${name}}`)).map(({ name, ...problem }) => problem)
}
