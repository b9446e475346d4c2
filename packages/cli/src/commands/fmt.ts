import { readFileSync, writeFileSync } from 'node:fs'
import { formatCaddyfile } from '@caddis/caddyfile'
import { defineCommand, UsageError } from '../command.js'
import { readInput, requireConfigFile } from '../config-file.js'

async function difference(before: string, after: string): Promise<string> {
  const { diffArrays } = await import('diff')
  return diffArrays(before.split('\n'), after.split('\n'))
    .flatMap(({ added, removed, value }) => value.map((line) => `${added ? '+' : removed ? '-' : ' '} ${line}\n`))
    .join('')
}

export const fmtCommand = defineCommand({
  name: 'fmt',
  summary: 'Format a Caddyfile',
  details:
    'Without --overwrite it prints the result, and exits with 1 if the file differs. A path of - is standard input.',
  args: ['[<path>]'],
  flags: {
    config: { type: 'string', short: 'c', value: 'path', help: 'The file, in place of the argument (./Caddyfile)' },
    overwrite: { type: 'boolean', short: 'w', help: 'Write the result to the file' },
    diff: { type: 'boolean', short: 'd', help: 'Mark the lines that would change' },
  },
  async run({ config, overwrite, diff }, [argument]) {
    if (config && argument) throw new UsageError('name the file once: as an argument or with --config')
    const file = requireConfigFile({ config: config ?? argument })
    const text = await readInput(file)
    const formatted = formatCaddyfile(text, file === '-' ? 'stdin' : file)
    if (overwrite && file !== '-') {
      if (readFileSync(file, 'utf8') !== formatted) writeFileSync(file, formatted)
      return
    }
    process.stdout.write(diff ? await difference(text, formatted) : formatted)
    if (file !== '-' && text.replaceAll('\r\n', '\n') !== formatted.replaceAll('\r\n', '\n')) {
      throw new Error(`${file} is not formatted: "caddis fmt --overwrite" rewrites it`)
    }
  },
})
