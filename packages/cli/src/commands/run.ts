import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import os from 'node:os'
import { type Adapted, type Logger, messageOf } from '@caddis/core'
import { Supervisor } from '@caddis/server/host'
import { defineCommand, UsageError } from '../command.js'
import { CONFIG_FLAGS, configFileOf, readConfig } from '../config-file.js'
import { ENVFILE_FLAG, loadEnvFiles } from '../env-file.js'
import { autosaveFile } from '../folders.js'
import { findInspector } from '../inspector.js'
import { serveInForeground } from '../process.js'
import { watchConfig } from '../watch.js'
import { printEnvironment } from './environ.js'

/** Set for a server that `start` waits to hear from. */
export const STARTED_VARIABLE = 'CADDIS_TELL_PARENT'

export const RUN_FLAGS = {
  ...CONFIG_FLAGS,
  ...ENVFILE_FLAG,
  resume: { type: 'boolean', short: 'r', help: 'Use the config that was last running, if one was saved' },
  watch: { type: 'boolean', short: 'w', help: 'Reload when the config or one of its imports changes' },
  pidfile: { type: 'string', value: 'path', help: 'A file to write the process ID to' },
  workers: { type: 'string', value: 'n|auto', help: 'How many processes serve requests; auto is one a core (1)' },
} as const

const MOST_WORKERS = 1024

function workerCount(text = '1'): number {
  if (text === 'auto') return os.availableParallelism()
  if (/^[1-9]\d*$/.test(text) && Number(text) <= MOST_WORKERS) return Number(text)
  throw new UsageError(`--workers takes auto or a number from 1 to ${MOST_WORKERS}, not "${text}"`)
}

/** The file goes when the process does, unless another server has taken it over. */
function writePidFile(file: string): void {
  const text = `${process.pid}\n`
  writeFileSync(file, text, { mode: 0o600 })
  process.on('exit', () => {
    if (existsSync(file) && readFileSync(file, 'utf8') === text) rmSync(file)
  })
}

const MOST_LOGGED_FINDINGS = 100

/** It runs once the server is listening, and nothing that it finds or meets stops the server. */
async function logFindings(adapted: Adapted, logger: Logger): Promise<void> {
  try {
    const findings = (await findInspector()?.lintAdapted(adapted)) ?? []
    for (const { message, rule, file, line, fix } of findings.slice(0, MOST_LOGGED_FINDINGS)) {
      logger.warn(message, { rule, file, line, fix })
    }
    if (findings.length > MOST_LOGGED_FINDINGS) logger.warn(`"caddis lint" shows all ${findings.length} findings`)
  } catch (error) {
    logger.warn('the config could not be linted', { error: messageOf(error) })
  }
  // The Caddyfile's parsed lines live as long as this list does.
  adapted.warnings = []
}

export const runCommand = defineCommand({
  name: 'run',
  summary: 'Run the server in the foreground',
  details:
    'With no config and no Caddyfile in this folder, only the admin API starts.\n' +
    'SIGTERM and SIGINT stop it once the requests under way have ended. SIGUSR1 reloads the config file.',
  flags: { ...RUN_FLAGS, environ: { type: 'boolean', short: 'e', help: 'Print the environment first' } },
  async run(flags) {
    const workers = workerCount(flags.workers)
    const tellParent = process.env[STARTED_VARIABLE]
    delete process.env[STARTED_VARIABLE]
    loadEnvFiles(flags.envfile)
    if (flags.environ) printEnvironment()

    const autosave = autosaveFile()
    const resumed = flags.resume && existsSync(autosave)
    const source = resumed ? { config: autosave, adapter: 'json' } : { ...flags, config: configFileOf(flags) }
    const rereadable = !resumed && source.config !== undefined && source.config !== '-'
    if (flags.watch && !rereadable && !resumed) throw new UsageError('--watch needs a config file')
    if (flags.adapter && !source.config) throw new UsageError('--adapter needs a config: name one with --config')
    const read = () => readConfig(source)
    const first: Adapted | undefined = source.config === undefined ? undefined : await read()
    const file = rereadable ? first?.files[0] : undefined

    const server = new Supervisor({ autosave }, workers)
    const reload = () =>
      server
        .change(async () => {
          if (server.file !== file)
            throw new Error('the admin API has changed the config since it was read from its file')
          return { ...(await read()), file, force: true }
        })
        .then(
          () => server.logger.info('reloaded the config', { file }),
          (error) => server.logger.error('the config was not reloaded', { error: messageOf(error) }),
        )
    const start = async () => {
      await server.change(() => ({ config: null, ...first, file }))
      if (flags.pidfile) writePidFile(flags.pidfile)
    }
    await serveInForeground(server, start, file ? reload : undefined)

    const { logger } = server
    if (resumed && flags.config) logger.warn('--resume found a saved config, so --config is not used', { autosave })
    if (resumed && flags.watch) logger.warn('--resume found a saved config, so there is no file to --watch')
    if (process.env.NOTIFY_SOCKET) logger.warn('Caddis cannot tell systemd that it is ready: give its unit Type=exec')
    if (first) logger.info('serving initial configuration', { file: source.config })
    else logger.warn('there is no Caddyfile in this folder and no --config, so only the admin API runs')
    if (flags.watch && file && first) watchConfig(server, first, read)
    if (tellParent) process.send?.('started', () => process.connected && process.disconnect())
    if (first) await logFindings(first, logger.named('lint'))
  },
})
