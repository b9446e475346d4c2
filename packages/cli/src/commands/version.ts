// The build inlines this, so a bundle needs no file beside it.
import manifest from '../../package.json' with { type: 'json' }
import { defineCommand } from '../command.js'

export const VERSION: string = manifest.version

export const versionCommand = defineCommand({
  name: 'version',
  summary: 'Print the version',
  flags: {},
  run: () => console.log(`v${VERSION}`),
})
