import { registry } from '@caddis/core'
import { defineCommand } from '../command.js'
import { originOf } from '../module-origin.js'
import { VERSION } from './version.js'

export const listModulesCommand = defineCommand({
  name: 'list-modules',
  summary: 'List the modules of this build',
  flags: {
    packages: { type: 'boolean', help: "Show each standard module's package" },
    versions: { type: 'boolean', help: "Show each standard module's version" },
    'skip-standard': { type: 'boolean', short: 's', help: "List only plugins' modules" },
    json: { type: 'boolean', help: 'Print JSON' },
  },
  run(flags) {
    const modules = registry
      .list()
      // Syntax and the links between packages are registered too, but no config can name them.
      .filter(({ id }) => !/^(caddyfile|caddis)\./.test(id))
      .map(({ id }) => {
        const origin = originOf(id)
        return {
          module_name: id,
          module_type: origin ? 'standard' : 'non-standard',
          version: origin && flags.versions ? `v${VERSION}` : undefined,
          package_url: flags.packages ? origin : undefined,
        }
      })
      .filter(({ module_type }) => !flags['skip-standard'] || module_type !== 'standard')
    if (flags.json) return console.log(JSON.stringify(modules, undefined, 2))
    const sections = Object.entries({ standard: 'Standard', 'non-standard': 'Non-standard' }).flatMap(
      ([type, title]) => {
        const lines = modules
          .filter(({ module_type }) => module_type === type)
          .map(({ module_name, version, package_url }) => [module_name, version, package_url].filter(Boolean).join(' '))
        return lines.length > 0 ? `${lines.join('\n')}\n\n  ${title} modules: ${lines.length}` : []
      },
    )
    if (sections.length > 0) console.log(sections.join('\n\n'))
  },
})
