import { didYouMean, messageOf } from '@caddis/core'
import { serveAsWorker } from '@caddis/server/host'
import { type Command, parseCommandLine, UsageError } from './command.js'
import { keepHeapTight } from './heap.js'
import { helpPage, overview } from './help.js'
import { surviveErrors } from './process.js'
import { COMMANDS } from './table.js'

/** Commands of Caddy's that Caddis does not have, and what to do instead. */
const ABSENT = new Map([
  ['add-package', 'Add a plugin with tsbuild --with.'],
  ['remove-package', 'Build again with tsbuild, without the plugin.'],
  ['upgrade', 'Install the new version as you installed this one.'],
  ['build-info', 'See "caddis version" and "caddis list-modules".'],
  ['manpage', 'Each command has a help page.'],
  ['storage', 'Copy the data folder, which "caddis environ" names.'],
])

function find(name: string): Command {
  const command = COMMANDS.find((each) => each.name === name)
  if (command) return command
  if (ABSENT.has(name)) throw new UsageError(`Caddis has no command "${name}". ${ABSENT.get(name)}`)
  const names = COMMANDS.map((each) => each.name)
  throw new UsageError(`unknown command "${name}". ${didYouMean(name, names) ?? ''}`.trim())
}

/**
 * Runs the `caddis` command with the modules that are registered. It never rejects: a failure is printed and sets the
 * exit code. A command that serves ends the process when it stops.
 *
 * @example
 * await main(process.argv.slice(2))
 */
export async function main(argv: string[]): Promise<void> {
  // A reader that has left, as `head` does, is no reason to fail.
  for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {})
  const workerLogger = serveAsWorker()
  if (workerLogger) {
    keepHeapTight()
    return surviveErrors(workerLogger)
  }

  const [name = 'help', ...rest] = argv
  let command: Command | undefined
  try {
    if (['help', '--help', '-h'].includes(name)) {
      console.log(rest[0] === undefined || rest[0] === 'help' ? overview(COMMANDS) : helpPage(find(rest[0])))
      return
    }
    command = find(name === '--version' || name === '-v' ? 'version' : name)
    const { flags, args } = parseCommandLine(command, rest)
    if (flags.help) console.log(helpPage(command))
    else await command.run(flags, args)
  } catch (error) {
    console.error(`Error: ${messageOf(error)}`)
    if (error instanceof UsageError) console.error(`See "caddis help${command ? ` ${command.name}` : ''}".`)
    process.exitCode = 1
  }
}
