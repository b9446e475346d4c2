import { ConfigError, type JsonObject } from '@caddis/core'
import type { Finding } from '@caddis/inspect'
import { validateConfig } from '@caddis/server/host'
import { defineCommand } from '../command.js'
import { CONFIG_FLAGS, guessAdapter, readInput, requireConfigFile } from '../config-file.js'
import { ENVFILE_FLAG, loadEnvFiles } from '../env-file.js'
import { requireInspector } from '../inspector.js'

/** A config is often linted away from its server, so a certificate or another file that is absent is no finding. */
async function check(config: JsonObject): Promise<void> {
  try {
    await validateConfig(config, { logger: {} })
  } catch (error) {
    if (!(error instanceof ConfigError && /ENOENT|EACCES|no such file|permission denied/.test(error.reason)))
      throw error
  }
}

export const lintCommand = defineCommand({
  name: 'lint',
  summary: 'Find likely mistakes in a config',
  details: 'The exit code is 1 if there is a finding. docs/explain-and-lint.md lists the rules.',
  flags: { ...CONFIG_FLAGS, ...ENVFILE_FLAG, json: { type: 'boolean', help: 'Print the findings as a JSON array' } },
  async run(flags) {
    const inspector = requireInspector()
    const file = requireConfigFile(flags)
    let findings: Finding[]
    try {
      loadEnvFiles(flags.envfile)
      const text = await readInput(file)
      const adapter = flags.adapter ?? guessAdapter(file, text)
      findings = await inspector.lint(text, { file: file === '-' ? 'stdin' : file, adapter, check })
    } catch (error) {
      if (!(error instanceof ConfigError && error.position)) throw error
      findings = [await inspector.findingOf(error)]
    }
    if (findings.length > 0) process.exitCode = 1
    const count = `${findings.length || 'No'} finding${findings.length === 1 ? '' : 's'}`
    console.log(
      flags.json
        ? JSON.stringify(findings, undefined, 2)
        : [...findings.map(inspector.formatFinding), count].join('\n\n'),
    )
  },
})
