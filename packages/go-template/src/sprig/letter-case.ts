import { spend } from '../budget.js'
import { type Functions, defineFunction as fn } from '../function.js'

// Go maps one character to one, whatever surrounds it: ß stays ß, and a final Σ becomes σ.
function mapCase(text: string, change: (text: string) => string): string {
  return text.replace(/[\0-\x7f]+|./gsu, (run) => {
    spend(1)
    const changed = change(run)
    return changed.length === run.length ? changed : run === 'İ' ? 'i' : run
  })
}

const upper = (text: string) => mapCase(text, (run) => run.toUpperCase())
const lower = (text: string) => mapCase(text, (run) => run.toLowerCase())

const SMALL = String.raw`(?:(?![\p{Lu}\u4e00-\u9fcc\u3400-\u4d85\u{20000}-\u{2b81d}])\p{L})`
const CONNECTOR = String.raw`[-_\p{White_Space}]`
const OTHER = String.raw`(?:(?!${SMALL})[^\p{Lu}\p{N}\p{P}\p{White_Space}])`
// A number joins the word before it (`Bld4`), unless small letters follow it (`http` `2xx`).
const WORD = new RegExp(
  [
    `(${CONNECTOR}+)`,
    String.raw`(\p{P}+)`,
    String.raw`\p{N}(?:\p{N}|${SMALL})*`,
    String.raw`(?:\p{Lu}${SMALL}+|\p{Lu}+(?!${SMALL})|${SMALL}+|${OTHER}+)(?:\p{N}+(?!\p{N}|${SMALL}))?`,
  ].join('|'),
  'gu',
)

function joinWords(text: string, connector: string): string {
  spend(text.length)
  let afterWord = false
  return text.replace(WORD, (found, connectors?: string, punctuation?: string) => {
    const joined = afterWord
    afterWord = !connectors && !punctuation
    if (connectors) return connector.repeat(connectors.length)
    return punctuation ?? (joined ? connector : '') + lower(found)
  })
}

/** Drops one connector before each word and capitalises it. Leading and trailing connectors stay. */
function pascalCase(text: string): string {
  spend(text.length)
  return text.replace(
    /([-_\p{White_Space}]*)([^-_\p{White_Space}]?)([^-_\p{White_Space}]*)/gu,
    (found, gap, first, rest, at) => (first ? (at === 0 ? gap : gap.slice(0, -1)) + upper(first) + lower(rest) : found),
  )
}

function swapCase(text: string): string {
  return text.replace(/([\p{Lu}\p{Lt}]+)|\p{Ll}+/gu, (run, capitals) => (capitals ? lower(run) : upper(run)))
}

const WORD_START = /(?<!\P{White_Space})\P{White_Space}/gu

export const letterCase: Functions = {
  upper: fn('string', upper),
  lower: fn('string', lower),
  title: fn('string', (text) => text.replace(/(?<!\w|[^\0-\x7f\p{White_Space}])\p{L}/gu, upper)),
  untitle: fn('string', (text) => text.replace(WORD_START, lower)),
  swapcase: fn('string', swapCase),
  initials: fn('string', (text) => text.match(WORD_START)?.join('') ?? ''),
  snakecase: fn('string', (text) => joinWords(text, '_')),
  kebabcase: fn('string', (text) => joinWords(text, '-')),
  camelcase: fn('string', pascalCase),
}
