import { validateConfig } from '@caddis/server/host'
import { defineCommand } from '../command.js'
import { CONFIG_FLAGS, printWarnings, readConfig } from '../config-file.js'
import { ENVFILE_FLAG, loadEnvFiles } from '../env-file.js'
import { findInspector } from '../inspector.js'

export const validateCommand = defineCommand({
  name: 'validate',
  summary: 'Check that a config loads, without opening a port',
  flags: { ...CONFIG_FLAGS, ...ENVFILE_FLAG },
  async run(flags) {
    loadEnvFiles(flags.envfile)
    const adapted = await readConfig(flags)
    printWarnings(adapted.warnings)
    const inspector = findInspector()
    for (const finding of (await inspector?.lintAdapted(adapted)) ?? []) {
      console.error(`Warning: ${inspector?.formatFinding(finding)}\n`)
    }
    await validateConfig(adapted.config)
    console.log('Valid configuration')
  },
})
