import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import { type Running, startProcess, until } from '@caddis/testing'

const PROGRAM = fileURLToPath(new URL('./backend-process.js', import.meta.url))
const DOWN_MS = 2000

/** A backend in a process of its own, which is killed and started again. */
export class MortalBackend {
  readonly #port: number
  #process?: Running
  /** The process, from when it listens until it is killed. */
  #life?: Running

  constructor(port: number) {
    this.#port = port
  }

  async start(): Promise<void> {
    const running = startProcess(process.execPath, [PROGRAM, String(this.#port)])
    this.#process = running
    await until(() => running.stdout.includes('listening'))
    this.#life = running
  }

  async kill(): Promise<void> {
    this.#life = undefined
    await this.#process?.stop('SIGKILL')
  }

  async restart(): Promise<void> {
    await this.kill()
    await sleep(DOWN_MS)
    await this.start()
  }

  /** Runs `work`, whose failure only counts if the backend was up from its start to its end. */
  async excusing(work: () => Promise<void>): Promise<void> {
    const life = this.#life
    try {
      await work()
    } catch (error) {
      if (life && life === this.#life) throw error
    }
  }
}
