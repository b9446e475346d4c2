import { setTimeout as sleep } from 'node:timers/promises'

const HANG_MS = 30_000

/** Something that is done at a fixed rate. It fails by throwing. */
export interface Activity {
  name: string
  perSecond: number
  /** Whether a turn is skipped while the last is still under way. */
  alone?: boolean
  run(turn: number): Promise<unknown>
}

/** The choice for a turn. With `every`, it changes only that often, so that two lists meet in every pair. */
export function pick<T>(choices: readonly T[], turn: number, every = 1): T {
  return choices[Math.floor(turn / every) % choices.length] as T
}

/** Starts activities on time, however slowly the server answers, and counts what becomes of them. */
export class Pacer {
  readonly done = new Map<Activity, number>()
  readonly failures = new Map<string, number>()

  fail(failure: string): void {
    this.failures.set(failure, (this.failures.get(failure) ?? 0) + 1)
  }

  /** Runs the activities until the signal, and waits for those under way. */
  async run(activities: Activity[], stop: AbortSignal): Promise<void> {
    await Promise.all(activities.map((activity) => this.#repeat(activity, stop)))
  }

  async #repeat(activity: Activity, stop: AbortSignal): Promise<void> {
    const running = new Set<Promise<unknown>>()
    const start = performance.now()
    for (let tick = 1, turn = 0; ; tick++) {
      const wait = start + (tick * 1000) / activity.perSecond - performance.now()
      if (wait > 0) await sleep(wait, undefined, { signal: stop }).catch(() => {})
      if (stop.aborted) break
      if (activity.alone && running.size > 0) continue
      const attempt: Promise<unknown> = this.#attempt(activity, turn++).then(() => running.delete(attempt))
      running.add(attempt)
    }
    await Promise.all(running)
  }

  async #attempt(activity: Activity, turn: number): Promise<void> {
    let timer: NodeJS.Timeout | undefined
    const hang = new Promise((_resolve, reject) => {
      timer = setTimeout(() => reject(new Error(`turn ${turn} had no end within ${HANG_MS / 1000} s`)), HANG_MS)
    })
    try {
      await Promise.race([activity.run(turn), hang])
    } catch (error) {
      this.fail(`${activity.name}: ${error instanceof Error ? error.message : error}`)
    }
    clearTimeout(timer)
    this.done.set(activity, (this.done.get(activity) ?? 0) + 1)
  }
}
