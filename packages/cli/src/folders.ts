import os from 'node:os'
import path from 'node:path'

function appFolder(variable: string, usual: string): string {
  const { env, platform } = process
  if (env[variable]) return path.join(env[variable], 'caddis')
  if (platform === 'win32' && env.AppData) return path.join(env.AppData, 'Caddis')
  return path.join(os.homedir(), platform === 'darwin' ? 'Library/Application Support/Caddis' : `${usual}/caddis`)
}

export const dataFolder = () => appFolder('XDG_DATA_HOME', '.local/share')
export const configFolder = () => appFolder('XDG_CONFIG_HOME', '.config')
export const autosaveFile = () => path.join(configFolder(), 'autosave.json')
