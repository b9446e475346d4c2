import type { Duplex } from 'node:stream'
import { type Context, defineModule, field, messageOf } from '@caddis/core'
import * as v from 'valibot'
import { parseFileWriter } from '../caddyfile/file-writer.js'
import type { LogWriter } from '../contracts.js'
import { described } from '../described.js'
import { compileLayout } from '../encoders/time.js'
import type { BackupPolicy } from './backups.js'
import { type FileSettings, LogFile, type Rolling } from './log-file.js'
import { standardWriter } from './standard.js'

const Octal = v.pipe(v.string(), v.regex(/^[0-7]{1,4}$/, 'expected an octal mode such as "0644"'))

const FileWriter = v.strictObject({
  filename: v.pipe(v.string(), v.description('The path of the file. Its folders are created.')),
  mode: described(Octal, "The file's permissions (0600)."),
  dir_mode: described(
    v.union([Octal, v.picklist(['', 'inherit', 'from_file'])], 'expected an octal mode, "inherit" or "from_file"'),
    'The permissions of folders that are created (0700).',
  ),
  roll: described(v.boolean(), 'Whether the file rolls (true).'),
  roll_size_mb: described(field.integer, 'The size in MiB at which it rolls (100).'),
  roll_interval: described(field.duration, 'Also roll this long after the last roll.'),
  roll_minutes: described(v.array(field.integer), 'Also roll at these minutes of every hour.'),
  roll_at: described(v.array(v.string()), 'Also roll at these times of day, such as `00:00`.'),
  roll_gzip: described(v.boolean(), 'Whether rolled files are compressed (true).'),
  roll_compression: described(v.picklist(['', 'none', 'gzip', 'zstd']), 'How rolled files are compressed (gzip).'),
  roll_local_time: described(v.boolean(), 'Use local time, not UTC, in names and schedules.'),
  roll_keep: described(field.integer, 'How many rolled files to keep (10). Below zero, all.'),
  roll_keep_days: described(field.integer, 'For how many days to keep them (90). Below zero, for ever.'),
  backup_time_format: described(v.string(), "The Go layout of the time in a rolled file's name."),
})
type Config = v.InferOutput<typeof FileWriter>

const limit = (value: number) => (value < 0 ? Number.POSITIVE_INFINITY : value)

async function compressionOf(config: Config, context: Context): Promise<BackupPolicy['compression']> {
  const name = config.roll_compression || (config.roll_gzip === false ? 'none' : 'gzip')
  if (name === 'none') return undefined
  if (name === 'gzip') return { extension: '.gz', create: () => process.getBuiltinModule('node:zlib').createGzip() }
  // The node:zlib of Node 20 has no zstd, and the module that compresses responses does.
  const zstd = await context.loadField<{ stream(): Duplex | undefined }>('http.encoders.zstd', {}, 'zstd')
  const create = () => {
    const stream = zstd.stream()
    if (!stream) throw new Error('zstd is busy, so the file stays uncompressed until the next roll')
    return stream
  }
  return { extension: '.zst', create }
}

function minutesOfDay({ roll_minutes = [], roll_at = [] }: Config, context: Context): number[] {
  const minutes: number[] = []
  for (const minute of roll_minutes) {
    if (minute < 0 || minute > 59) context.warn(`${minute} is not a minute, and is not used`, ['roll_minutes'])
    else for (let hour = 0; hour < 24; hour++) minutes.push(hour * 60 + minute)
  }
  for (const time of roll_at) {
    const [, hour, minute] = /^([01]?\d|2[0-3]):([0-5]?\d)$/.exec(time) ?? []
    if (hour === undefined) context.warn(`"${time}" is not a time such as 06:30, and is not used`, ['roll_at'])
    else minutes.push(Number(hour) * 60 + Number(minute))
  }
  return minutes
}

async function rollingOf(config: Config, context: Context): Promise<Rolling> {
  const local = config.roll_local_time ?? false
  const layout = config.backup_time_format || '2006-01-02T15-04-05.000'
  if (layout.includes('/')) throw context.error('a file name cannot hold a slash', ['backup_time_format'])
  return {
    local,
    mostBytes: limit(config.roll_size_mb || 100) * 2 ** 20,
    mostFiles: limit(config.roll_keep || 10),
    mostAge: limit(config.roll_keep_days || 90) * 86_400_000,
    interval: config.roll_interval ?? 0,
    minutesOfDay: minutesOfDay(config, context),
    stamp: await compileLayout(layout, local),
    compression: await compressionOf(config, context),
  }
}

function folderModeOf({ dir_mode }: Config, fileMode = 0o600): FileSettings['folderMode'] {
  if (!dir_mode) return undefined
  // Whoever may read the file may enter its folder.
  if (dir_mode === 'from_file') return fileMode | ((fileMode & 0o444) >> 2) | 0o700
  return dir_mode === 'inherit' ? dir_mode : parseInt(dir_mode, 8)
}

export const fileWriter = defineModule({
  id: 'caddy.logging.writers.file',
  description: 'Writes logs to a file, which rolls by size and by time.',
  schema: FileWriter,
  fromCaddyfile: parseFileWriter,
  async provision(config, context): Promise<LogWriter> {
    const name = context.expand(config.filename)
    if (!name || name !== context.expand(config.filename, { unknown: 'keep' })) {
      throw context.error(`"${config.filename}" does not give a file name`, ['filename'], {
        hint: 'Only placeholders that need no request, such as {env.NAME}, work here.',
      })
    }
    // Under systemd these are sockets, which cannot be opened by name.
    if (name === '/dev/stdout') return standardWriter('stdout')
    if (name === '/dev/stderr') return standardWriter('stderr')
    const file = context.resolve(name)
    const mode = parseInt(config.mode ?? '0', 8) || undefined
    const rolling = config.roll === false ? undefined : await rollingOf(config, context)
    const settings = { mode, folderMode: folderModeOf(config, mode), rolling, now: context.now }
    return {
      key: `file ${file}`,
      async open(current) {
        const destination = current instanceof LogFile ? current : new LogFile(file, settings)
        await destination.configure(settings).catch(async (error) => {
          if (destination !== current) await destination.close()
          throw context.error(`cannot open the log file: ${messageOf(error)}`, ['filename'])
        })
        return destination
      },
    }
  },
})
