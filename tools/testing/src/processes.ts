import { type ChildProcess, type SpawnOptions, spawn } from 'node:child_process'
import { existsSync, readdirSync } from 'node:fs'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { tempFolder } from './folder.js'

const CADDIS = fileURLToPath(new URL('../../../packages/caddis/bin/caddis.js', import.meta.url))

/** The path of a program, whose name may end in a version. Without it a reason is printed, or under CI it throws. */
export function findTool(name: string): string | undefined {
  for (const folder of [...(process.env.PATH ?? '').split(path.delimiter), '/usr/sbin'].filter(existsSync)) {
    const found = readdirSync(folder).find((file) => file.startsWith(name) && /^[\d.]*$/.test(file.slice(name.length)))
    if (found) return path.join(folder, found)
  }
  if (process.env.CI === 'true') throw new Error(`${name} is not installed, and CI must run the tests that need it`)
  console.warn(`Skipping the tests that need ${name}: it is not installed.`)
  return undefined
}

/** Waits until `check` gives something true without throwing, and gives that. */
export async function until<T>(check: () => T | Promise<T>, timeoutMs = 25_000): Promise<NonNullable<T>> {
  let cause: unknown
  for (const end = Date.now() + timeoutMs; Date.now() < end; await sleep(20)) {
    try {
      const value = await check()
      if (value) return value
    } catch (error) {
      cause = error
    }
  }
  throw new Error(`still waiting for ${check}`, { cause })
}

export interface Running extends AsyncDisposable {
  child: ChildProcess
  /** What it has written so far. */
  stdout: string
  stderr: string
  /** Its exit code, or null after a signal. */
  exited: Promise<number | null>
  /** Signals it, and kills it if it is still there after five seconds. */
  stop(signal?: NodeJS.Signals): Promise<number | null>
}

/** Starts a program and collects its output. `env` is added to this process's. */
export function startProcess(command: string, args: string[], options: SpawnOptions = {}): Running {
  const child = spawn(command, args, { ...options, env: { ...process.env, ...options.env } })
  const running: Running = {
    child,
    stdout: '',
    stderr: '',
    exited: new Promise((resolve, reject) => child.on('error', reject).on('close', resolve)),
    stop(signal = 'SIGTERM') {
      child.kill(signal)
      const timer = setTimeout(() => child.kill('SIGKILL'), 5000)
      return running.exited.finally(() => clearTimeout(timer))
    },
    async [Symbol.asyncDispose]() {
      await running.stop()
    },
  }
  child.stdout?.setEncoding('utf8').on('data', (text) => (running.stdout += text))
  child.stderr?.setEncoding('utf8').on('data', (text) => (running.stderr += text))
  return running
}

/** Runs a program to its end. */
export async function run(
  command: string,
  args: string[],
  options: SpawnOptions & { input?: string } = {},
): Promise<{ code: number | null; stdout: string; stderr: string }> {
  const running = startProcess(command, args, options)
  running.child.stdin?.on('error', () => {}).end(options.input)
  return { code: await running.exited, stdout: running.stdout, stderr: running.stderr }
}

/** Starts the `caddis` command with data and config folders of its own, unless `env` names them. */
export function runCaddis(args: string[], options: SpawnOptions = {}): Running {
  const home = tempFolder()
  const env = { XDG_DATA_HOME: home.path, XDG_CONFIG_HOME: home.path, ...options.env }
  const running = startProcess(process.execPath, [CADDIS, ...args], { ...options, env })
  running.child.on('close', home.remove)
  return running
}
