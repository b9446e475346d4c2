import { validateConfig } from '@caddis/server/host'
import { defineCommand } from '../command.js'
import { CONFIG_FLAGS, printWarnings, readConfig } from '../config-file.js'
import { ENVFILE_FLAG, loadEnvFiles } from '../env-file.js'

export const validateCommand = defineCommand({
  name: 'validate',
  summary: 'Check that a config loads, without opening a port',
  flags: { ...CONFIG_FLAGS, ...ENVFILE_FLAG },
  async run(flags) {
    loadEnvFiles(flags.envfile)
    const { config, warnings } = await readConfig(flags)
    printWarnings(warnings)
    await validateConfig(config)
    console.log('Valid configuration')
  },
})
