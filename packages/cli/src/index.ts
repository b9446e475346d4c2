import { parseArgs } from 'node:util'
import { adapt, messageOf } from '@caddis/core'
import { startServer } from '@caddis/server'

export async function main(argv: string[]): Promise<void> {
  const { values, positionals } = parseArgs({ args: argv, strict: false, options: { config: { type: 'string', short: 'c' }, adapter: { type: 'string' } } })
  const source = { file: String(values.config ?? 'Caddyfile'), adapter: values.adapter as string | undefined }
  try {
    if (positionals[0] === 'adapt') console.log(JSON.stringify((await adapt(source)).config))
    else await startServer(source, positionals[0] === 'run')
  } catch (error) {
    console.error(`Error: ${messageOf(error)}`)
    process.exitCode = 1
  }
}
