import type { Warning } from '@caddis/core'
import { syntaxError, type Token } from './lexer.js'
import { Line } from './line.js'

/** What an `import` line passes to a snippet or a file. */
export interface Passed {
  args: readonly Token[]
  block: readonly Line[]
}

const ARGUMENT = /\{args(?:\[([^\]]+)\]|\.([^}]+))\}/g
const RANGE = /^\{args\[(\d*):(\d*)\]\}$/
const BLOCK = /^\{(?:block|blocks\.(.+))\}$/

/** The lines that a `{block}` or `{blocks.key}` stands for, or undefined for any other token. */
export function passedLines(token: Token | undefined, { block }: Passed): readonly Line[] | undefined {
  const found = token && BLOCK.exec(token.text)
  if (!found) return undefined
  const key = found[1]
  if (key === undefined) return block
  const line = block.findLast(({ name }) => name === key)
  if (!line) return []
  return line.tokens.length > 1 ? [new Line(line.tokens.slice(1), line.body)] : (line.body?.lines ?? [])
}

/** The tokens that one token becomes. A placeholder that names no argument stays as written, as in Caddy. */
export function fillArguments(token: Token, passed: Passed, warnings: Warning[], most: number): Token | Token[] {
  if (!token.text.includes('{')) return token
  const lines = passedLines(token, passed)
  if (lines) {
    if (lines.length > 1 || lines[0]?.body) throw syntaxError(`${token.text} must stand on a line of its own`, token)
    return [...(lines[0]?.tokens ?? [])]
  }
  const { args } = passed
  const warn = (message: string) => warnings.push({ message, position: token })
  const range = RANGE.exec(token.text)
  if (range) {
    const [start, end] = [Number(range[1]), Number(range[2] || args.length)]
    if (start <= end && end <= args.length) return args.slice(start, end).map(({ text }) => ({ ...token, text }))
  }
  let added = 0
  const text = token.text.replace(ARGUMENT, (whole, index?: string, dotted?: string) => {
    const value = /^\d+$/.test(index ?? dotted ?? '') ? args[Number(index ?? dotted)]?.text : undefined
    if (value !== undefined && dotted) warn(`${whole} is deprecated: write {args[${dotted}]}`)
    if (value === undefined && index?.includes(':') && !range) warn(`${whole} only works as a token of its own`)
    else if (value === undefined) warn(`${whole} stays as written: the import passes ${args.length} argument(s)`)
    // Past the size limit the import is refused, and building the rest could exhaust memory first.
    if (added > most) return ''
    added += value?.length ?? 0
    return value ?? whole
  })
  return text === token.text ? token : { ...token, text }
}
