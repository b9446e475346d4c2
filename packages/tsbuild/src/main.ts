import os from 'node:os'
import path from 'node:path'
import { parseArgs } from 'node:util'
import { type BuildResult, build } from './build.js'
import { BuildError } from './build-error.js'
import { runPlugin, testPlugin } from './develop.js'
import { OWN_FOLDER, readManifest } from './packages.js'
import { scaffold } from './scaffold.js'

const USAGE = `Build Caddis and your plugins into one file.

Usage:
  tsbuild [build] [--with <plugin>]... [--for <config>] [--output <file>]
  tsbuild new <name>        Start a plugin in a new folder
  tsbuild run [flags]       Build the plugin in this folder, and do \`caddis run [flags]\` with it
  tsbuild run -- <command>  The same for any other command, such as \`adapt\`
  tsbuild test [files]      Run the tests of the plugin in this folder

Options:
  -w, --with <plugin>   <package>[@version][=<local path>], ./folder, ./file.ts, ./package.tgz or a git URL
      --for <config>    Keep only the standard packages that this Caddyfile or JSON config needs
  -o, --output <file>   The file to write (caddis.mjs)
  -h, --help
  -v, --version`

const onProgress = (step: string) => console.error(`${step}…`)

const COMMANDS: Record<string, (args: string[]) => Promise<number>> = {
  async build(args) {
    const options = {
      with: { type: 'string', short: 'w', multiple: true },
      for: { type: 'string' },
      output: { type: 'string', short: 'o' },
    } as const
    const { values } = parseArgs({ args, options })
    console.log(summary(await build({ ...values, onProgress }), values.for))
    return 0
  },
  async new(args) {
    const [name, ...rest] = parseArgs({ args, allowPositionals: true }).positionals
    if (!name || rest.length > 0) throw new BuildError('tsbuild new takes one name, as in: tsbuild new greeting')
    const directive = await scaffold(name)
    console.log(`Created ${name}, with the directive "${directive}". Next:\n\n  cd ${name}\n  npm test\n  npm start`)
    return 0
  },
  run(args) {
    const plugins: string[] = []
    const rest = [...args]
    for (let i = 0; i < rest.length && rest[i] !== '--'; ) {
      if (rest[i] === '--with') plugins.push(rest.splice(i, 2)[1] ?? '')
      else if (rest[i]?.startsWith('--with=')) plugins.push(String(rest.splice(i, 1)).slice('--with='.length))
      else i++
    }
    return runPlugin(rest[0] === '--' ? rest.slice(1) : ['run', ...rest], { with: plugins, onProgress })
  },
  test: (args) => testPlugin(parseArgs({ args, allowPositionals: true }).positionals, { onProgress }),
}

function summary({ output, size, plugins, packages }: BuildResult, config?: string): string {
  const lines = plugins.flatMap(({ name, version, modules }) => [
    `Added ${name}${version ? `@${version}` : ''}`,
    ...modules.map((id) => `  ${id}`),
  ])
  if (config) lines.push(`Kept for ${config}: ${packages.map((name) => name.replace('@caddis/', '')).join(', ')}`)
  const relative = path.relative('', output)
  const amount = size < 1e6 ? `${Math.round(size / 1e3)} kB` : `${(size / 1e6).toFixed(1)} MB`
  return [...lines, `Wrote ${relative.startsWith('..') ? output : relative} (${amount})`].join('\n')
}

/** Runs the `tsbuild` command, and gives its exit code. */
export async function main(argv: string[]): Promise<number> {
  const [first = '-'] = argv
  const [name, args] = first[0] === '-' ? ['build', argv] : [first, argv.slice(1)]
  const has = (...flags: string[]) => name !== 'run' && args.some((arg) => flags.includes(arg))
  if (name === 'help' || has('-h', '--help')) console.log(USAGE)
  else if (name === 'version' || has('-v', '--version')) console.log(readManifest(OWN_FOLDER).version)
  else return runCommand(name, args)
  return 0
}

async function runCommand(name: string, args: string[]): Promise<number> {
  // Ending through `exit` lets the temporary folder be removed.
  const quit = (signal: NodeJS.Signals) => process.exit(128 + os.constants.signals[signal])
  process.on('SIGINT', quit).on('SIGTERM', quit)
  try {
    const command = Object.hasOwn(COMMANDS, name) ? COMMANDS[name] : undefined
    if (!command) throw new BuildError(`unknown command "${name}": there are ${Object.keys(COMMANDS).join(', ')}`)
    return await command(args)
  } catch (error) {
    const { code, syscall, message } = error as NodeJS.ErrnoException
    const misuse = String(code).startsWith('ERR_PARSE_ARGS')
    if (!(error instanceof BuildError) && !misuse && !syscall) throw error
    console.error(`Error: ${message}${misuse ? '\nSee tsbuild --help.' : ''}`)
    return 1
  } finally {
    process.off('SIGINT', quit).off('SIGTERM', quit)
  }
}
