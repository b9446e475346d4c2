import type { Position } from '@caddis/core'
import { excerpt } from '@caddis/core/host'
import { lineReader } from '../tree/source-lines.js'

/** A likely mistake in a config. */
export interface Finding {
  /** A stable name for its kind, such as `unreachable`. */
  rule: string
  message: string
  /** What to do about it. */
  fix?: string
  file?: string
  line?: number
  column?: number
  /** The line as it was written. */
  source?: string
  /** The same with its number, and the place underlined. */
  excerpt?: string
}

/** What a rule reports. */
export interface Problem extends Pick<Finding, 'rule' | 'message' | 'fix'> {
  position?: Position
}

export const keyOf = (position?: Position) => `${position?.file}:${position?.line}:${position?.column}`

/** In the order of their lines. A snippet that is imported many times is reported once. */
export function toFindings(problems: Problem[]): Finding[] {
  const lineAt = lineReader()
  const distinct = new Map<string, Problem>()
  for (const each of problems) {
    const key = `${each.rule} ${each.position ? keyOf(each.position) : each.message}`
    if (!distinct.has(key)) distinct.set(key, each)
  }
  const findings = [...distinct.values()].map(({ position, ...rest }): Finding => {
    if (!position) return rest
    const { file, line, column } = position
    const source = lineAt(position)
    // Quoting from the whole file would split it again for each finding.
    const quoted = excerpt({ ...position, source, line: 1 })
    const gutter = String(line)
    const numbered = quoted.replace('1 |', `${gutter} |`).replace(/\n {3}/, `\n  ${' '.repeat(gutter.length)}`)
    return { ...rest, file, line, column, source: source.slice(0, 1000), excerpt: numbered }
  })
  const compare = (a = '', b = '') => (a < b ? -1 : Number(a > b))
  return findings.sort(
    (a, b) => compare(a.file, b.file) || (a.line ?? 0) - (b.line ?? 0) || (a.column ?? 0) - (b.column ?? 0),
  )
}
