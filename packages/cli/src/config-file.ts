import { existsSync } from 'node:fs'
import path from 'node:path'
import { buffer } from 'node:stream/consumers'
import { type Adapted, registry, type Warning } from '@caddis/core'
import { adaptText, decodeText, readConfigFile } from '@caddis/core/host'
import { UsageError, type Values } from './command.js'

export const CONFIG_FLAGS = {
  config: { type: 'string', short: 'c', value: 'path', help: 'The config, or - for standard input (./Caddyfile)' },
  adapter: { type: 'string', short: 'a', value: 'name', help: "The config's format, such as caddyfile or json" },
} as const

export type ConfigFlags = Values<typeof CONFIG_FLAGS>

/** The file that the flags name, or else a Caddyfile in the working folder. */
export function configFileOf({ config }: Pick<ConfigFlags, 'config'>): string | undefined {
  return config ?? (existsSync('Caddyfile') ? 'Caddyfile' : undefined)
}

export function requireConfigFile(flags: Pick<ConfigFlags, 'config'>): string {
  const file = configFileOf(flags)
  if (file === undefined) throw new UsageError(`there is no Caddyfile in ${process.cwd()}: name a config with --config`)
  return file
}

/** The text of a file, or for `-` of standard input. */
export async function readInput(file: string): Promise<string> {
  return file === '-' ? decodeText(await buffer(process.stdin), 'stdin') : readConfigFile(file, file)
}

export function guessAdapter(file: string, text: string): string {
  if (/\.json$/i.test(file)) return 'json'
  if (/^caddyfile|\.caddyfile$/i.test(path.basename(file))) return 'caddyfile'
  return /^\s*\{\s*("|\}\s*$)/.test(text) ? 'json' : 'caddyfile'
}

/** Reads the config that the flags name, as Caddy's JSON. */
export async function readConfig(flags: ConfigFlags): Promise<Adapted> {
  const file = requireConfigFile(flags)
  const text = await readInput(file)
  const options = { file: file === '-' ? 'stdin' : file, baseDir: process.cwd(), registry }
  const adapted = await adaptText(text, flags.adapter ?? guessAdapter(file, text), options)
  return file === '-' ? adapted : { ...adapted, files: [...new Set([path.resolve(file), ...adapted.files])] }
}

export function printWarnings(warnings: readonly Warning[]): void {
  for (const { message, position } of warnings) {
    console.error(`Warning: ${position ? `${position.file}:${position.line}: ` : ''}${message}`)
  }
}
