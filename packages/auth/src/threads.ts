import { availableParallelism } from 'node:os'
import type { Worker } from 'node:worker_threads'
import { HttpError } from '@caddis/core'

type HashFunction = 'bcrypt' | 'bcryptVerify' | 'argon2id' | 'argon2Verify'

interface Job {
  name: string
  options: object
  resolve(value: unknown): void
  reject(error: Error): void
}

const MOST_WAITING = 256
const IDLE_MS = 30_000

const waiting: Job[] = []
const idle = new Set<() => void>()
let threads = 0

/** Runs a function of hash-wasm on another thread. When too many are waiting it rejects with a 503. */
export function runOnThread<Result>(name: HashFunction, options: object): Promise<Result> {
  if (waiting.length >= MOST_WAITING) {
    return Promise.reject(new HttpError(503, `passwords waiting to be checked pass the limit of ${MOST_WAITING}`))
  }
  return new Promise((resolve, reject) => {
    waiting.push({ name, options, resolve, reject })
    const [wake] = idle
    if (wake) wake()
    else if (threads < Math.min(4, Math.max(1, availableParallelism() - 1))) startThread()
  })
}

async function startThread(): Promise<void> {
  threads++
  try {
    const [{ Worker }, { WORKER_SOURCE }] = await Promise.all([
      import('node:worker_threads'),
      import('./worker-source.js'),
    ])
    // The host's own flags, such as --import, are not for this thread.
    work(new Worker(WORKER_SOURCE, { eval: true, execArgv: [], env: {} }))
  } catch (cause) {
    threads--
    for (const job of waiting.splice(0)) job.reject(new Error('no thread could be started for hashing', { cause }))
  }
}

function work(worker: Worker): void {
  let job: Job | undefined
  let timer: NodeJS.Timeout | undefined
  const next = () => {
    clearTimeout(timer)
    idle.delete(next)
    job = waiting.shift()
    if (job) {
      worker.ref()
      worker.postMessage({ name: job.name, options: job.options })
      return
    }
    worker.unref()
    idle.add(next)
    timer = setTimeout(() => idle.delete(next) && worker.terminate(), IDLE_MS).unref()
  }
  worker.on('message', ({ value, error }: { value?: unknown; error?: string }) => {
    if (error === undefined) job?.resolve(value)
    else job?.reject(new Error(error))
    next()
  })
  worker.on('error', (error: Error) => job?.reject(error))
  worker.on('exit', () => {
    threads--
    idle.delete(next)
    job?.reject(new Error('the hashing thread ended'))
    if (waiting.length > 0) startThread()
  })
  next()
}
