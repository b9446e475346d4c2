import { ConfigError, didYouMean, parseDuration } from '@caddis/core'
import { setPosition } from '@caddis/core/host'
import type { Token } from './lexer.js'

/** @internal */
export interface Block {
  readonly open: Token
  readonly lines: readonly Line[]
  /** A brace that shares its line with the block's content, which only a top-level block may have. */
  crowded?: Token
  /** Whether any directive has looked inside. */
  read?: boolean
}

/** What an error about a line points at and advises. */
export interface LineErrorDetails {
  /** The index of the argument at fault. Without it, the line's first word is. */
  arg?: number
  hint?: string
  code?: string
}

/** @internal The first argument of each run that `upTo` left out. */
export const unusedArguments = new WeakSet<Token>()

const SIZE_UNITS = ['', 'k', 'm', 'g', 't', 'p', 'e']
const NUMBER = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i

/**
 * A line of a Caddyfile with its block: a directive, a subdirective, a matcher or an option.
 * Its readers throw a `ConfigError` that quotes the line. Those with an optional index read that argument,
 * or without it the only one.
 *
 * @example
 * const json = { name: line.one() }
 * line.readBlock({ timeout: (sub) => Object.assign(json, { timeout: sub.duration() }) }, json)
 */
export class Line {
  /** The name, then the arguments. */
  readonly tokens: readonly Token[]
  /** @internal */
  readonly body: Block | undefined

  /** @internal */
  constructor(tokens: readonly Token[], body?: Block) {
    this.tokens = tokens
    this.body = body
  }

  /** The first word. */
  get name(): string {
    return this.tokens[0]?.text ?? ''
  }

  get args(): string[] {
    return this.tokens.slice(1).map((token) => token.text)
  }

  /** Where the line starts. */
  get position(): Token {
    return (this.tokens[0] ?? this.body?.open) as Token
  }

  get hasBlock(): boolean {
    return this.body !== undefined
  }

  /** The lines between its braces. A block that nothing reads is reported as ignored. */
  get block(): readonly Line[] {
    if (this.body) this.body.read = true
    return this.body?.lines ?? []
  }

  /** An error to throw. */
  error(reason: string, { arg, hint, code }: LineErrorDetails = {}): ConfigError {
    return new ConfigError(reason, { code, hint, position: this.tokens[(arg ?? -1) + 1] ?? this.position })
  }

  /** Records that a piece of JSON, or one of its fields, was written here, for errors and `explain`. */
  mark<T extends object>(json: T, field?: string | number): T {
    return setPosition(json, this.position, field)
  }

  /** The line from its first argument on: `transport http {…}` gives `http {…}`. */
  shift(): Line {
    this.many()
    return new Line(this.tokens.slice(1), this.body)
  }

  /** The same line without its first arguments. */
  dropArgs(count = 1): Line {
    return new Line(this.tokens.toSpliced(1, count), this.body)
  }

  /** The same line with only its first arguments. */
  keepArgs(count: number): Line {
    return new Line(this.tokens.slice(0, count + 1), this.body)
  }

  /** As `keepArgs`, with a warning for the rest. For lines where Caddy loads stray words without reading them. */
  upTo(count: number): Line {
    const extra = this.tokens[count + 1]
    if (extra) unusedArguments.add(extra)
    return this.keepArgs(count)
  }

  /** The arguments, of which there must be from `least` to `most`. */
  arity(least: number, most = least): string[] {
    const { args } = this
    if (args.length >= least && args.length <= most) return args
    const count = (n: number) => `${n} argument${n === 1 ? '' : 's'}`
    const wanted =
      most === 0
        ? 'no arguments'
        : least === most
          ? count(most)
          : args.length < least
            ? `at least ${count(least)}`
            : `at most ${count(most)}`
    const hint = args.length > most && most > 0 ? 'Put quotes around a value that has spaces.' : undefined
    throw this.error(`${this.name} takes ${wanted}, and has ${args.length}`, { arg: most, hint, code: 'arguments' })
  }

  /** True, for a line that must have no argument. */
  flag(): true {
    this.arity(0)
    return true
  }

  one(): string {
    return this.arity(1)[0] as string
  }

  two(): [string, string] {
    return this.arity(2) as [string, string]
  }

  /** One argument or more. */
  many(): [string, ...string[]] {
    return this.arity(1, Number.POSITIVE_INFINITY) as [string, ...string[]]
  }

  /** One of these words. */
  choice<const Word extends string>(words: readonly Word[], index?: number): Word {
    return this.#read(index, `one of ${words.join(', ')}`, (text) => words.find((word) => word === text))
  }

  integer(index?: number): number {
    return this.#read(index, 'a whole number', (text) => (/^[+-]?\d+$/.test(text) ? Number(text) : undefined))
  }

  number(index?: number): number {
    return this.#read(index, 'a number', (text) => (NUMBER.test(text) ? Number(text) : undefined))
  }

  /** A duration in nanoseconds, as Caddy's JSON has it. */
  duration(index?: number): number {
    return this.#read(index, 'a duration such as 30s or 1h30m', parseDuration)
  }

  /** A size in bytes: `10MB` is ten million, and `10MiB` a little more. */
  size(index?: number): number {
    return this.#read(index, 'a size such as 10MB or 512KiB', (text) => {
      const [, digits, unit = '', binary] = /^([\d.,]+)\s*(?:([kmgtpe])(i)?)?b?$/.exec(text.toLowerCase()) ?? []
      const bytes = Number(digits?.replaceAll(',', '')) * (binary ? 1024 : 1000) ** SIZE_UNITS.indexOf(unit)
      return bytes < 2 ** 64 ? Math.floor(bytes) : undefined
    })
  }

  /** An argument as the number or boolean that it spells, unless it is quoted. */
  scalar(index?: number): string | number | boolean {
    const text = this.#read(index, 'a value', (each) => each)
    if (this.tokens[(index ?? 0) + 1]?.quote) return text
    if (NUMBER.test(text) && Number.isFinite(Number(text))) return Number(text)
    if (/^(t|T|true|True|TRUE)$/.test(text)) return true
    return /^(f|F|false|False|FALSE)$/.test(text) ? false : text
  }

  /** Gives each line of the block to the reader of its name. Fields that appear on `json` get that line's position. */
  readBlock(readers: Record<string, (line: Line) => unknown>, json?: object): void {
    for (const line of this.block) {
      const read = Object.hasOwn(readers, line.name) ? readers[line.name] : undefined
      if (!read) throw this.unknown(line, Object.keys(readers))
      read(line)
      for (const [field, value] of Object.entries(json ?? {})) if (json && value !== undefined) line.mark(json, field)
    }
  }

  /** The error for a line of the block whose name is none of those known. */
  unknown(line: Line, known: readonly string[]): ConfigError {
    const list = known.length > 0 ? `It takes: ${known.join(', ')}.` : 'It takes none.'
    const hint = didYouMean(line.name, known) ?? list
    return line.error(`unknown subdirective "${line.name}" in ${this.name}`, { code: 'unknown-subdirective', hint })
  }

  #read<T>(index: number | undefined, wanted: string, parse: (text: string) => T | undefined): T {
    const text = index === undefined ? this.one() : (this.arity(index + 1, Number.POSITIVE_INFINITY)[index] as string)
    const value = parse(text)
    if (value === undefined) throw this.error(`${this.name}: "${text}" is not ${wanted}`, { arg: index ?? 0 })
    return value
  }
}

/** The line with other tokens or other lines in its block. If nothing differs it is the line itself, to save memory. */
export function rebuild(line: Line, tokens: readonly Token[], lines = line.body?.lines): Line {
  const same = <T>(a: readonly T[], b: readonly T[]) => a.length === b.length && a.every((item, i) => item === b[i])
  const { body } = line
  const changed = body && lines && !same(lines, body.lines)
  if (!changed && same(tokens, line.tokens)) return line
  return new Line(tokens, changed ? { ...body, lines } : body)
}
