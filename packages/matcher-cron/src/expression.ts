import { messageOf } from '@caddis/core'

/** The times that a cron expression names, on a clock with no zone. Times are milliseconds of whole seconds. */
export interface Expression {
  after(wall: number): number | undefined
  atOrBefore(wall: number): number | undefined
}

const TAGS = new Map([
  ['@yearly', '0 0 1 1 *'],
  ['@annually', '0 0 1 1 *'],
  ['@monthly', '0 0 1 * *'],
  ['@weekly', '0 0 * * 0'],
  ['@daily', '0 0 * * *'],
  ['@midnight', '0 0 * * *'],
  ['@hourly', '0 * * * *'],
  ['@always', '* * * * *'],
  ['@everysecond', '* * * * * *'],
  ...[5, 10, 15, 30].map((step): [string, string] => [`@${step}minutes`, `*/${step} * * * *`]),
])

/** All seven fields: second, minute, hour, day, month, weekday and year. */
function fieldsOf(text: string): string[] {
  const spelt = text.startsWith('@') ? TAGS.get(text.toLowerCase()) : text
  if (spelt === undefined) throw new Error(`the tags are ${[...TAGS.keys()].join(', ')}`)
  const fields = spelt.split(/\s+/)
  if (fields.length < 5 || fields.length > 7) throw new Error('it needs 5, 6 or 7 fields')
  if (fields.length === 5 || (fields.length === 6 && /\d{4}/.test(fields[5] ?? ''))) fields.unshift('0')
  return [...fields, '*'].slice(0, 7).map((field) => (field === '?' ? '*' : field))
}

// croner gives each pattern a table of 10,000 years, which for `*` can be the same one.
let everyYear: number[] | undefined

/** Reads an expression in the dialect of Caddy's cron plugin. It rejects for one that is malformed. */
export async function parseExpression(text: string): Promise<Expression> {
  const { CronDate, CronPattern } = await import('croner')
  try {
    const fields = fieldsOf(text.trim())
    const [, , , day = '', , weekday = ''] = fields
    const options = { domAndDow: day.startsWith('*') || weekday.startsWith('*/') }
    const pattern = new CronPattern(fields.join(' '), undefined, { sloppyRanges: true })
    if (pattern.starYear) {
      everyYear ??= pattern.year
      pattern.year = everyYear
    }
    const from = (wall: number) => new CronDate(new Date(wall), 0)
    return {
      after: (wall) => from(wall).increment(pattern, options, false)?.getTime(),
      atOrBefore: (wall) =>
        from(wall + 1000)
          .decrement(pattern, options)
          ?.getTime(),
    }
  } catch (cause) {
    const reason = messageOf(cause).replace(/^CronPattern: (Syntax error, )?/, '')
    throw new Error(`"${text}" is not a cron expression: ${reason}`, { cause })
  }
}
