import { validateConfig } from '@caddis/server/host'
import { defineCommand } from '../command.js'
import { CONFIG_FLAGS, printWarnings, readConfig } from '../config-file.js'
import { ENVFILE_FLAG, loadEnvFiles } from '../env-file.js'

export const adaptCommand = defineCommand({
  name: 'adapt',
  summary: "Print a config as Caddy's JSON",
  flags: {
    ...CONFIG_FLAGS,
    ...ENVFILE_FLAG,
    pretty: { type: 'boolean', short: 'p', help: 'Indent the JSON' },
    validate: { type: 'boolean', help: 'Also check that it loads' },
  },
  async run(flags) {
    loadEnvFiles(flags.envfile)
    const { config, warnings } = await readConfig(flags)
    console.log(JSON.stringify(config, undefined, flags.pretty ? '\t' : undefined))
    printWarnings(warnings)
    if (flags.validate) await validateConfig(config)
  },
})
