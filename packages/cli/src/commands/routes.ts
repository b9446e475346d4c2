import { defineCommand } from '../command.js'
import { CONFIG_FLAGS, printWarnings, readConfig } from '../config-file.js'
import { ENVFILE_FLAG, loadEnvFiles } from '../env-file.js'
import { requireInspector } from '../inspector.js'

export const routesCommand = defineCommand({
  name: 'routes',
  summary: "Draw a config's routes in the order in which they run",
  details: 'A route marked "else" is skipped when an earlier one of its kind has run.',
  flags: { ...CONFIG_FLAGS, ...ENVFILE_FLAG, json: { type: 'boolean', help: 'Print JSON' } },
  async run(flags) {
    const inspector = requireInspector()
    loadEnvFiles(flags.envfile)
    const { config, warnings } = await readConfig(flags)
    printWarnings(warnings)
    const servers = await inspector.routes(config)
    console.log(flags.json ? JSON.stringify(servers, undefined, 2) : inspector.formatRoutes(servers))
  },
})
