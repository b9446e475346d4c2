import { existsSync, writeFileSync } from 'node:fs'
import { chmod, type FileHandle, mkdir, open, rename, stat } from 'node:fs/promises'
import path from 'node:path'
import { messageOf } from '@caddis/core'
import type { LogDestination } from '../contracts.js'
import { type BackupPolicy, backupName, tidyBackups } from './backups.js'
import { nextRoll, type Schedule } from './schedule.js'
import { complain } from './standard.js'

export interface Rolling extends BackupPolicy, Schedule {
  mostBytes: number
}

export interface FileSettings {
  /** Set on the file even if it exists. Without it, a new file gets 0600. */
  mode?: number
  folderMode?: number | 'inherit'
  rolling?: Rolling
  now(): number
}

const NEWLINE = 10
const RETRY_ROLL_MS = 10_000

async function makeFolder(folder: string, wanted: FileSettings['folderMode']): Promise<void> {
  if (existsSync(folder)) return
  const parent = path.dirname(folder)
  if (parent !== folder) await makeFolder(parent, wanted)
  const mode = wanted === 'inherit' ? (await stat(parent)).mode & 0o777 : wanted
  await mkdir(folder, { recursive: true, mode: mode ?? 0o700 })
  if (mode !== undefined) await chmod(folder, mode)
}

/** A file that is appended to, and rolled between two lines. */
export class LogFile implements LogDestination {
  readonly #path: string
  #settings: FileSettings
  #handle?: FileHandle
  #size = 0
  /** Devices and pipes never roll. */
  #regular = false
  #begunAt: number
  #rollAt = Number.POSITIVE_INFINITY
  #rollFailedAt = Number.NEGATIVE_INFINITY
  /** A write failed part of the way, so the file may end inside a line. */
  #torn = false
  #work: Promise<unknown> = Promise.resolve()
  #tidying: Promise<void> = Promise.resolve()

  constructor(file: string, settings: FileSettings) {
    this.#path = file
    this.#settings = settings
    this.#begunAt = settings.now()
  }

  /** Takes a config's settings, and opens the file unless the open one is still at its path. */
  configure(settings: FileSettings): Promise<void> {
    // A pipe may be stuck in a write, and a reload must not wait for that.
    if (this.#handle && !this.#regular) return Promise.resolve()
    return this.#inTurn(async () => {
      this.#settings = settings
      const there = await stat(this.#path).catch(() => undefined)
      if (there?.ino !== (await this.#handle?.stat())?.ino) await this.#release()
      const handle = await this.#open()
      if (settings.mode !== undefined && this.#regular) {
        if (((await handle.stat()).mode & 0o7777) !== settings.mode) await handle.chmod(settings.mode)
      }
      this.#begin(this.#begunAt)
    })
  }

  write(lines: string): Promise<void> {
    return this.#inTurn(async () => {
      let rest = Buffer.from(this.#torn ? `\n${lines}` : lines)
      while (rest.length > 0) {
        const length = await this.#makeRoom(rest)
        await this.#append(rest.subarray(0, length))
        rest = rest.subarray(length)
      }
    })
  }

  writeAtExit(lines: string): void {
    if (this.#regular) writeFileSync(this.#handle?.fd ?? this.#path, lines, { flag: 'a', mode: 0o600 })
  }

  async close(): Promise<void> {
    await this.#inTurn(() => this.#release())
    await this.#tidying
  }

  #inTurn(work: () => Promise<void>): Promise<void> {
    const result = this.#work.then(work)
    this.#work = result.catch(() => {})
    return result
  }

  async #open(): Promise<FileHandle> {
    if (this.#handle) return this.#handle
    const { mode, folderMode } = this.#settings
    await makeFolder(path.dirname(this.#path), folderMode)
    const existed = existsSync(this.#path)
    const handle = await open(this.#path, 'a', mode ?? 0o600)
    this.#handle = handle
    if (!existed && mode !== undefined) await handle.chmod(mode)
    const info = await handle.stat()
    this.#size = info.size
    this.#regular = info.isFile()
    return handle
  }

  async #release(): Promise<void> {
    const handle = this.#handle
    this.#handle = undefined
    await handle?.close()
  }

  async #append(bytes: Buffer): Promise<void> {
    const handle = await this.#open()
    for (let done = 0; done < bytes.length; ) {
      const { bytesWritten } = await handle.write(bytes, done)
      done += bytesWritten
      this.#size += bytesWritten
      this.#torn = done < bytes.length && bytes[done - 1] !== NEWLINE
    }
  }

  #begin(time: number): void {
    const { rolling } = this.#settings
    this.#begunAt = time
    this.#rollAt = rolling ? nextRoll(rolling, time) : Number.POSITIVE_INFINITY
  }

  /** Rolls the file if it is due, and gives how many of the bytes, in whole lines, belong in it. */
  async #makeRoom(bytes: Buffer): Promise<number> {
    const { rolling, now } = this.#settings
    const handle = await this.#open()
    if (!rolling || !this.#regular || now() - this.#rollFailedAt < RETRY_ROLL_MS) return bytes.length
    if (now() >= this.#rollAt) {
      await this.#roll(rolling, 'time', this.#rollAt)
      return 0
    }
    if (this.#size + bytes.length <= rolling.mostBytes) return bytes.length
    // Another program may have truncated the file.
    this.#size = (await handle.stat()).size
    const room = rolling.mostBytes - this.#size
    const fitting = room > 0 ? bytes.lastIndexOf(NEWLINE, room - 1) + 1 : 0
    if (fitting > 0) return fitting
    if (this.#size === 0) return bytes.indexOf(NEWLINE) + 1 || bytes.length
    await this.#roll(rolling, 'size', now())
    return 0
  }

  async #roll(rolling: Rolling, reason: 'size' | 'time', time: number): Promise<void> {
    const { now } = this.#settings
    const failed = (error: unknown) =>
      complain('error', 'a log file could not be rolled', { file: this.#path, error: messageOf(error) })
    this.#begin(now())
    if (this.#size === 0) return
    try {
      if (existsSync(this.#path)) await rename(this.#path, backupName(this.#path, rolling.stamp(time), reason))
    } catch (error) {
      this.#rollFailedAt = now()
      return failed(error)
    }
    await this.#release()
    this.#tidying = this.#tidying.then(() => tidyBackups(this.#path, rolling, now())).catch(failed)
  }
}
