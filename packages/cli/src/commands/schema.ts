import { defineCommand } from '../command.js'
import { requireInspector } from '../inspector.js'

export const schemaCommand = defineCommand({
  name: 'schema',
  summary: 'Print a JSON Schema of the registered modules, for editors',
  flags: {},
  async run() {
    console.log(JSON.stringify(await requireInspector().schema(), undefined, 2))
  },
})
