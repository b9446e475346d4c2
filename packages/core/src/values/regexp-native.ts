import { type CharSet, parseSubset, type Term } from './regexp-syntax.js'

/** A pattern in JavaScript's engine. */
export interface NativeRegexp {
  single: RegExp
  global: RegExp
  /** Whether it gives RE2's answer for this text, in time that is bounded by the text's length. */
  takes(text: string): boolean
}

/** A backtracking search may take at most so many steps for each character of its text. */
const STEPS_PER_CHARACTER = 512
const LONGEST_TEXT = 2 ** 16

/** Bounds on the work that the rest of a pattern does from one position. */
interface Rest {
  /** The steps before it fails or has matched. */
  steps: number
  /** The characters with which it can go on. */
  first: CharSet
  /** The steps in which it fails, or has matched, before any other character. */
  stepsToRefuse: number
  cannotFail: boolean
}

const END: Rest = { steps: 1, first: 0n, stepsToRefuse: 1, cannotFail: true }

function either(options: readonly Rest[]): Rest {
  return options.reduce((a, b) => ({
    steps: a.steps + b.steps,
    first: a.first | b.first,
    stepsToRefuse: a.stepsToRefuse + b.stepsToRefuse,
    cannotFail: a.cannotFail || b.cannotFail,
  }))
}

function before(term: Term, rest: Rest, length: number): Rest {
  if (term.kind === 'anchor') {
    return { ...rest, steps: rest.steps + 1, stepsToRefuse: rest.stepsToRefuse + 1, cannotFail: false }
  }
  if (term.kind === 'group') {
    return either([...term.branches.map((terms) => work(terms, rest, length)), ...(term.quantifier ? [rest] : [])])
  }
  const { set, least } = term
  const choices = Math.max(0, Math.min(term.most, length) - least)
  // Stopping short of the longest run leaves a character of this set, so the rest only gets far if it can start so.
  // When the rest cannot fail, the run is part of a match and is passed over once.
  const eachChoice = rest.cannotFail ? 0 : 1 + ((set & rest.first) === 0n ? rest.stepsToRefuse : rest.steps)
  const steps = 1 + least + choices * eachChoice + rest.steps
  return least > 0
    ? { steps, first: set, stepsToRefuse: 1, cannotFail: false }
    : { steps, first: set | rest.first, stepsToRefuse: 1 + rest.stepsToRefuse, cannotFail: rest.cannotFail }
}

const work = (terms: readonly Term[], rest: Rest, length: number): Rest =>
  terms.reduceRight((after, term) => before(term, after, length), rest)

/** An upper bound on the steps of a search through a text of this length. */
function stepsFor(branches: readonly Term[][], length: number): number {
  const starts = ([first]: readonly Term[]) => (first?.kind === 'anchor' && first.text === '^' ? 1 : length + 1)
  return branches.reduce((sum, terms) => sum + length + starts(terms) * work(terms, END, length).steps, 0)
}

function spellSet(set: CharSet): string {
  const point = (bit: number) => `\\u{${bit.toString(16)}}`
  const bits = [...set.toString(2)].reverse().join('')
  const ranges = [...bits.matchAll(/1+/g)].map(({ index, 0: { length } }) => {
    const last = index + length - 1
    return `${point(index)}-${point(last === 128 ? 0x10ffff : last)}`
  })
  return `[${ranges.join('')}]`
}

function spellTerm(term: Term): string {
  if (term.kind === 'anchor') return term.text
  if (term.kind === 'group') return `(${term.captures ? '' : '?:'}${spell(term.branches)})${term.quantifier}`
  const { set, least, most, lazy } = term
  const count = least === 1 && most === 1 ? '' : `{${least},${Number.isFinite(most) ? most : ''}}${lazy ? '?' : ''}`
  return spellSet(set) + count
}

const spell = (branches: readonly Term[][]): string => branches.map((terms) => terms.map(spellTerm).join('')).join('|')

/** Translates a pattern that RE2 has accepted, unless JavaScript could answer otherwise or backtrack without bound. */
export function translate(pattern: string): NativeRegexp | undefined {
  const { branches, ignoreCase } = parseSubset(pattern) ?? {}
  if (!branches) return undefined
  let longest = 0
  for (
    let length = 32;
    length <= LONGEST_TEXT && stepsFor(branches, length) <= STEPS_PER_CHARACTER * length;
    length *= 2
  ) {
    longest = length
  }
  if (longest === 0) return undefined
  const source = spell(branches)
  return {
    single: new RegExp(source, 'u'),
    global: new RegExp(source, 'gu'),
    // Outside ASCII, K and S have a third case each.
    takes: (text) => text.length <= longest && !(ignoreCase && /[\u017f\u212a]/.test(text)),
  }
}
