// Go's filepath.Match, which a Caddyfile's globs are written for: only `*`, `?`, `[a-z]`, `[^a-z]` and `\` are special.
// In micromatch's syntax, parentheses, braces, quotes and `!` are too.

type Step = '*' | ((char: string) => boolean)

const TOKEN = /\\.|\[\^?(?:\\.|[^\]\\])+\]|./gsu
const CLASS_MEMBER = /\\?(.)(?:-\\?(.))?/gsu

const code = (char: string) => char.codePointAt(0) ?? 0

/** Whether text has a wildcard outside its placeholders. */
export function hasWildcard(template: string): boolean {
  return /[*?[]/.test(template.replace(/\{[^{}]*\}/g, ''))
}

/** Text as a pattern that matches only itself. */
export function escapeGlob(text: string): string {
  return text.replace(/[*?[\]\\^-]/g, '\\$&')
}

/** The one name that a pattern matches, or undefined if it has a wildcard. */
export function literalOf(pattern: string): string | undefined {
  return /[*?[]/.test(pattern.replace(/\\./gs, '')) ? undefined : pattern.replace(/\\(.)/gs, '$1')
}

function stepOf(token: string): Step {
  if (token === '*') return '*'
  if (token === '?') return () => true
  if (token[0] === '[' && token.length > 1) {
    const negated = token[1] === '^'
    const members = [...token.slice(negated ? 2 : 1, -1).matchAll(CLASS_MEMBER)]
    return (char) =>
      members.some(([, low = '', high = low]) => code(low) <= code(char) && code(char) <= code(high)) !== negated
  }
  const literal = token.replace(/^\\(?=.)/s, '')
  return (char) => char === literal
}

/** Compiles a pattern for one file name. Its time is at worst the product of the two lengths. */
export function compileGlob(pattern: string): (name: string) => boolean {
  const literal = literalOf(pattern)
  if (literal !== undefined) return (name) => name === literal
  const steps = (pattern.match(TOKEN) ?? []).map(stepOf)
  return (name) => {
    const chars = [...name]
    let step = 0
    let star = -1
    let resume = 0
    for (let at = 0; at < chars.length; ) {
      const test = steps[step]
      if (test === '*') {
        star = step++
        resume = at
      } else if (test?.(chars[at] as string)) {
        step++
        at++
      } else if (star < 0) return false
      else {
        step = star + 1
        at = ++resume
      }
    }
    while (steps[step] === '*') step++
    return step === steps.length
  }
}
