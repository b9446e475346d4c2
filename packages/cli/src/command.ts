import { parseArgs } from 'node:util'
import { didYouMean } from '@caddis/core'

interface FlagValues {
  boolean: boolean
  string: string | undefined
  integer: number | undefined
  /** It may be repeated. */
  list: string[]
  /** It may be repeated, and each value may hold several with commas between. */
  commas: string[]
}

export interface Flag {
  type: keyof FlagValues
  short?: string
  /** What the help calls its value, such as `path`. */
  value?: string
  help: string
}

export type Flags = Record<string, Flag>
export type Values<Declared extends Flags> = { [Name in keyof Declared]: FlagValues[Declared[Name]['type']] }

/** A subcommand. To add one, give it a file in `commands/` and a row in `table.ts`. */
export interface Command<Declared extends Flags = Flags> {
  name: string
  summary: string
  /** More for its help page. */
  details?: string
  /** Its arguments as the help shows them, a word each. It takes no more than these. */
  args?: string[]
  flags: Declared
  /** A thrown error is printed without a stack, and the exit code is 1. */
  run(flags: Values<Declared>, args: string[]): unknown
}

export function defineCommand<const Declared extends Flags>(command: Command<Declared>): Command {
  return command as unknown as Command
}

/** A mistake on the command line, which the command's help would clear up. */
export class UsageError extends Error {}

const HELP: Flag = { type: 'boolean', short: 'h', help: 'Show this help' }

export const flagsOf = (command: Command): Flags => ({ ...command.flags, help: HELP })

/** Reads flags as Caddy's command does: in any place, `--flag value`, `--flag=value` or `--flag=false`. */
export function parseCommandLine(command: Command, argv: string[]): { flags: Values<Flags>; args: string[] } {
  const declared = flagsOf(command)
  const options = Object.fromEntries(
    Object.entries(declared).map(([name, { type, short }]) => [
      name,
      { type: type === 'boolean' ? type : ('string' as const), ...(short && { short }) },
    ]),
  )
  const { tokens, positionals } = parseArgs({ args: argv, options, strict: false, tokens: true })
  const flags: Values<Flags> = {}
  for (const [name, { type }] of Object.entries(declared)) {
    flags[name] = type === 'boolean' ? false : type === 'list' || type === 'commas' ? [] : undefined
  }
  for (const token of tokens) {
    if (token.kind !== 'option') continue
    const { name, rawName, inlineValue } = token
    const flag = Object.hasOwn(declared, name) ? declared[name] : undefined
    if (!flag) {
      const known = Object.keys(declared).map((each) => `--${each}`)
      throw new UsageError(`unknown flag ${rawName}. ${didYouMean(rawName, known) ?? ''}`.trim())
    }
    const text = inlineValue && !rawName.startsWith('--') ? token.value.replace(/^=/, '') : token.value
    flags[name] = readValue(flag, rawName, text, flags[name])
  }
  const extra = positionals[command.args?.length ?? 0]
  if (extra !== undefined && !flags.help) {
    throw new UsageError(
      `unexpected argument "${extra}"${'config' in declared ? `. Did you mean --config ${extra}?` : ''}`,
    )
  }
  return { flags, args: positionals }
}

function readValue({ type }: Flag, name: string, text: string | undefined, earlier: unknown) {
  if (type === 'boolean') {
    if (text === undefined || /^(1|t|true)$/i.test(text)) return true
    if (/^(0|f|false)$/i.test(text)) return false
    throw new UsageError(`${name} is true or false, not "${text}"`)
  }
  if (text === undefined) throw new UsageError(`${name} needs a value`)
  if (type === 'string') return text || undefined
  if (type !== 'integer') return [...(earlier as string[]), ...(type === 'commas' ? text.split(',') : [text])]
  if (!/^-?\d+$/.test(text)) throw new UsageError(`${name} takes a whole number, not "${text}"`)
  return Number(text)
}
