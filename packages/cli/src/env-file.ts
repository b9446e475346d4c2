import { ConfigError } from '@caddis/core'
import { readConfigFile } from '@caddis/core/host'

export const ENVFILE_FLAG = {
  envfile: { type: 'commas', value: 'path', help: 'A file of KEY=VALUE lines to add to the environment' },
} as const

/** Reads `KEY=VALUE` lines. A value in double quotes may span lines; outside quotes, `#` starts a comment. */
export function parseEnvFile(source: string, file: string): Map<string, string> {
  const variables = new Map<string, string>()
  const lines = source.split(/\r\n?|\n/)
  for (let i = 0; i < lines.length; i++) {
    const position = { file, line: i + 1, column: 1, length: (lines[i] as string).length, source }
    const fail = (reason: string) => new ConfigError(reason, { code: 'syntax', position })
    const line = (lines[i] as string).trim()
    if (line === '' || line[0] === '#') continue
    const pasted = /^[^="']*(\u00a0|=[\u00a0“„‘])/.exec(line)?.[0].at(-1)
    if (pasted) {
      const what = pasted === '\u00a0' ? 'a non-breaking space' : 'curly quotes'
      throw fail(`the line has ${what}, as text pasted from a web page does: retype it, or put the value in "quotes"`)
    }
    const [, key, written] = /^(?:export\s+)?([^\s=]+)=(?!\s)(.*)$/s.exec(line) ?? []
    if (key === undefined || written === undefined) throw fail('expected KEY=VALUE, with no space around the =')
    if (written[0] !== '"' && written[0] !== "'") {
      variables.set(key, written.replace(/#.*/s, '').trimEnd())
      continue
    }
    const closing = new RegExp(`${written[0]}\\s*(#[^${written[0]}]*)?$`)
    const parts = [written.slice(1)]
    while (!closing.test(parts.at(-1) as string)) {
      if (++i === lines.length) throw fail(`the quote that starts the value of ${key} is never closed`)
      parts.push(lines[i] as string)
    }
    variables.set(key, [...parts.slice(0, -1), parts.at(-1)?.replace(closing, '')].join('\n'))
  }
  return variables
}

/** Adds the files' variables to the environment. One that is set already keeps its value. */
export function loadEnvFiles(files: readonly string[]): void {
  for (const file of files) {
    for (const [key, value] of parseEnvFile(readConfigFile(file, file), file)) process.env[key] ??= value
  }
}
