import { type Command, flagsOf } from './command.js'

function columns(rows: [string, string][]): string {
  const width = Math.max(...rows.map(([left]) => left.length))
  return rows.map(([left, right]) => `  ${left.padEnd(width)}  ${right}`).join('\n')
}

export function overview(commands: readonly Command[]): string {
  return `Caddis is a web server for Node.js that runs a Caddyfile, or Caddy's JSON, unchanged.

Usage:
  caddis <command> [flags]

Commands:
${columns(commands.map(({ name, summary }) => [name, summary]))}

To start, write a Caddyfile and run "caddis run". "caddis help <command>" shows a command's flags.`
}

export function helpPage(command: Command): string {
  const { name, summary, details, args = [] } = command
  const flags = Object.entries(flagsOf(command)).map(([flag, { short, type, value, help }]): [string, string] => [
    `${short ? `-${short},` : '   '} --${flag}${type === 'boolean' ? '' : ` <${value ?? 'value'}>`}`,
    help,
  ])
  const usage = ['caddis', name, '[flags]', ...args].join(' ')
  return [`${summary}.`, details, `Usage:\n  ${usage}`, `Flags:\n${columns(flags)}`].filter(Boolean).join('\n\n')
}
