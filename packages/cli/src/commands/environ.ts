import os from 'node:os'
import { defineCommand } from '../command.js'
import { ENVFILE_FLAG, loadEnvFiles } from '../env-file.js'
import { autosaveFile, configFolder, dataFolder } from '../folders.js'
import { VERSION } from './version.js'

export function printEnvironment(): void {
  const facts = {
    'caddis.HomeDir': os.homedir(),
    'caddis.AppDataDir': dataFolder(),
    'caddis.AppConfigDir': configFolder(),
    'caddis.ConfigAutosavePath': autosaveFile(),
    'caddis.Version': VERSION,
    'runtime.Platform': process.platform,
    'runtime.Arch': process.arch,
    'runtime.NumCPU': os.availableParallelism(),
    'runtime.Version': process.version,
    'os.Getwd': process.cwd(),
  }
  const lines = (values: object) => Object.entries(values).map(([key, value]) => `${key}=${value}`)
  console.log([...lines(facts), '', ...lines(process.env)].join('\n'))
}

export const environCommand = defineCommand({
  name: 'environ',
  summary: 'Print the folders and the environment that the server would use',
  flags: ENVFILE_FLAG,
  run({ envfile }) {
    loadEnvFiles(envfile)
    printEnvironment()
  },
})
