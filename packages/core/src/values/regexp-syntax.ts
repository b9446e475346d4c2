/** A set of characters: a bit for each ASCII one, and one more for all the others together. */
export type CharSet = bigint

/** A part of a pattern. */
export type Term =
  | { kind: 'chars'; set: CharSet; least: number; most: number; lazy: boolean }
  | { kind: 'group'; captures: boolean; branches: Term[][]; quantifier: string }
  | { kind: 'anchor'; text: '^' | '$' | '\\b' }

export const ANY: CharSet = (1n << 129n) - 1n

const between = (low: string, high = low) => (2n << BigInt(high.charCodeAt(0))) - (1n << BigInt(low.charCodeAt(0)))
const [UPPER, LOWER, DIGITS] = [between('A', 'Z'), between('a', 'z'), between('0', '9')]
const CLASSES: Record<string, CharSet> = {
  d: DIGITS,
  w: DIGITS | UPPER | LOWER | between('_'),
  s: between('\t', '\n') | between('\f', '\r') | between(' '),
}
const CONTROLS: Record<string, string> = { n: '\n', r: '\r', t: '\t' }

const OUTSIDE = Symbol('outside the subset')

/**
 * Reads a pattern that RE2 has accepted, if it keeps to what JavaScript can be made to treat alike: ASCII only, no
 * flag but a leading `(?i)`, and no repeated group, whose captures the two engines fill differently.
 */
export function parseSubset(pattern: string): { branches: Term[][]; ignoreCase: boolean } | undefined {
  const ignoreCase = pattern.startsWith('(?i)')
  let rest = pattern.slice(ignoreCase ? 4 : 0)
  const take = (shape: RegExp) => {
    const found = shape.exec(rest)
    if (found) rest = rest.slice(found[0].length)
    return found
  }
  const giveUp = (): never => {
    throw OUTSIDE
  }
  const fold = (set: CharSet) => (ignoreCase ? set | ((set & UPPER) << 32n) | ((set & LOWER) >> 32n) : set)

  function character(): string {
    const [, control, escaped, plain] = take(/^(?:\\([nrt])|\\([^\w\s])|([^\\]))/) ?? giveUp()
    return control ? (CONTROLS[control] as string) : ((escaped ?? plain) as string)
  }

  function namedClass(): CharSet | undefined {
    const letter = take(/^\\([dws])/i)?.[1]
    return letter ? (CLASSES[letter] ?? ANY ^ (CLASSES[letter.toLowerCase()] as CharSet)) : undefined
  }

  function bracketed(): CharSet {
    const negated = take(/^\^/)
    let set = 0n
    do {
      if (rest.startsWith('[:')) giveUp()
      const named = namedClass()
      const low = named === undefined ? character() : ''
      set |= named ?? between(low, take(/^-(?!\])/) ? character() : low)
    } while (!take(/^\]/))
    return negated ? ANY ^ fold(set) : fold(set)
  }

  function term(): Term {
    const anchor = take(/^(?:\^|\$|\\b)/)?.[0]
    if (anchor) return { kind: 'anchor', text: anchor as '^' }
    const open = take(/^\((?:(\?:)|\?P?<\w+>|(?!\?))/)
    if (open) {
      const branches = alternatives()
      take(/^\)/)
      const quantifier = take(/^\?\??/)?.[0] ?? ''
      // JavaScript refuses to let an optional group match nothing, and looks for another way.
      if (quantifier && branches.some(mayBeEmpty)) giveUp()
      return { kind: 'group', captures: !open[1], branches, quantifier }
    }
    if (/^[(*+?{]/.test(rest)) giveUp()
    const set = take(/^\./)
      ? ANY ^ between('\n')
      : take(/^\[/)
        ? bracketed()
        : (namedClass() ?? fold(between(character())))
    const [, sign, low, comma, high, lazy] = take(/^(?:([*+?])|\{(0|[1-9]\d*)(?:(,)(0|[1-9]\d*)?)?\})(\?)?/) ?? []
    const unbounded = sign === '*' || sign === '+' || (comma && !high)
    const least = sign ? Number(sign === '+') : Number(low ?? 1)
    return {
      kind: 'chars',
      set,
      least,
      most: unbounded ? Number.POSITIVE_INFINITY : Number(high ?? low ?? 1),
      lazy: !!lazy,
    }
  }

  function alternatives(): Term[][] {
    const branches: Term[][] = [[]]
    while (rest !== '' && rest[0] !== ')') {
      if (take(/^\|/)) branches.push([])
      else branches.at(-1)?.push(term())
    }
    return branches
  }

  try {
    return pattern.length > 1000 || /[^ -~]/.test(pattern) ? undefined : { branches: alternatives(), ignoreCase }
  } catch (error) {
    if (error !== OUTSIDE) throw error
    return undefined
  }
}

function mayBeEmpty(terms: readonly Term[]): boolean {
  return terms.every((term) =>
    term.kind === 'chars'
      ? term.least === 0
      : term.kind === 'anchor' || !!term.quantifier || term.branches.some(mayBeEmpty),
  )
}
