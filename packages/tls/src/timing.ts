export const MINUTE = 60_000
export const HOUR = 60 * MINUTE
export const DAY = 24 * HOUR

const LONGEST_TIMER = 2 ** 31 - 1

export function sleep(ms: number, signal?: AbortSignal): Promise<void> {
  return process.getBuiltinModule('node:timers/promises').setTimeout(ms, undefined, { signal })
}

/** Calls `work` at an interval until the signal fires. It keeps no process alive. */
export function every(ms: number, signal: AbortSignal, work: () => void): void {
  const timer = setInterval(work, Math.min(ms, LONGEST_TIMER)).unref()
  signal.addEventListener('abort', () => clearInterval(timer), { once: true })
}

/** Waits for `work`, but no longer than `ms`. The work goes on either way. */
export async function atMost(ms: number, work: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined
  await Promise.race([work, new Promise((resolve) => (timer = setTimeout(resolve, ms)))]).finally(() =>
    clearTimeout(timer),
  )
}

/** Runs `work` with a signal that fires when `outer` does, or after `ms`. */
export async function within<T>(
  ms: number,
  outer: AbortSignal | undefined,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  outer?.throwIfAborted()
  const controller = new AbortController()
  const abort = () => controller.abort(outer?.reason)
  const expire = () => controller.abort(new Error(`no result within ${ms / 1000} s`))
  const timer = setTimeout(expire, Math.min(ms, LONGEST_TIMER))
  outer?.addEventListener('abort', abort)
  try {
    return await work(controller.signal)
  } catch (error) {
    throw controller.signal.aborted ? controller.signal.reason : error
  } finally {
    clearTimeout(timer)
    outer?.removeEventListener('abort', abort)
  }
}

/** Lets only so many pieces of work run at once. */
export function limiter(most: number): <T>(work: () => Promise<T>) => Promise<T> {
  const waiting: (() => void)[] = []
  let running = 0
  return async (work) => {
    if (running < most) running++
    else await new Promise<void>((resolve) => waiting.push(resolve))
    try {
      return await work()
    } finally {
      const next = waiting.shift()
      if (next) next()
      else running--
    }
  }
}
