import { closeSync, openSync, readSync } from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { formatCommonLogTime } from './time.js'

export interface Surroundings {
  now(): number
  baseDir: string
}

const MOST_FILE_BYTES = 1024 * 1024
const GO_NAMES: Record<string, string> = { win32: 'windows', sunos: 'solaris', x64: 'amd64', ia32: '386' }

export const GLOBAL_PLACEHOLDERS = new Map<string, (surroundings: Surroundings) => unknown>([
  ['system.hostname', () => os.hostname()],
  ['system.slash', () => path.sep],
  ['system.os', () => GO_NAMES[process.platform] ?? process.platform],
  ['system.arch', () => GO_NAMES[process.arch] ?? process.arch],
  ['system.wd', ({ baseDir }) => baseDir],
  ['time.now', ({ now }) => new Date(now())],
  ['time.now.http', ({ now }) => new Date(now()).toUTCString()],
  ['time.now.common_log', ({ now }) => formatCommonLogTime(new Date(now()))],
  ['time.now.year', ({ now }) => String(new Date(now()).getFullYear())],
  ['time.now.unix', ({ now }) => String(Math.floor(now() / 1000))],
  ['time.now.unix_ms', ({ now }) => String(Math.floor(now()))],
])

/** The placeholders that need no request. */
export function globalPlaceholder(name: string, surroundings: Surroundings): (() => unknown) | undefined {
  if (name.startsWith('env.')) {
    const variable = name.slice('env.'.length)
    return () => (Object.hasOwn(process.env, variable) ? process.env[variable] : '')
  }
  if (name.startsWith('file.')) {
    const file = path.resolve(surroundings.baseDir, name.slice('file.'.length))
    return () => readValue(file)
  }
  const read = GLOBAL_PLACEHOLDERS.get(name)
  return read && (() => read(surroundings))
}

let scratch: Buffer | undefined

/** The start of a file without its last line break, or null when it cannot be read. */
function readValue(file: string): string | null {
  let descriptor: number | undefined
  try {
    descriptor = openSync(file, 'r')
    scratch ??= Buffer.allocUnsafe(MOST_FILE_BYTES)
    return scratch.toString('utf8', 0, readSync(descriptor, scratch)).replace(/\r?\n$/, '')
  } catch {
    return null
  } finally {
    if (descriptor !== undefined) closeSync(descriptor)
  }
}
