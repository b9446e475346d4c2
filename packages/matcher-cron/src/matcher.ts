import { defineModule, type JsonPath, type Matcher, messageOf } from '@caddis/core'
import * as v from 'valibot'
import { parseCron } from './caddyfile.js'
import { parseExpression } from './expression.js'
import { Window, type WindowOutlook } from './window.js'
import { zoneNamed } from './zone.js'

const expressions = (description: string) =>
  v.pipe(v.array(v.string()), v.minLength(1, 'expected at least one cron expression'), v.description(description))

const CronSchema = v.strictObject({
  enable_at: expressions('For each window, the cron expression that opens it.'),
  disable_at: expressions('For each window, the cron expression that closes it.'),
  time_zone: v.optional(
    v.pipe(v.array(v.string()), v.description("For each window, an IANA zone. The default, and '', is the server's.")),
  ),
})

/** The JSON of the `cron` matcher. */
export type CronConfig = v.InferInput<typeof CronSchema>

/** What the `cron` module provisions. */
export interface CronMatcher extends Matcher {
  /** What lies ahead of each window now. */
  schedule(): WindowOutlook[]
}

async function loadWindows(config: CronConfig, error: (reason: string, path: JsonPath) => Error): Promise<Window[]> {
  const count = config.enable_at.length
  for (const name of ['disable_at', 'time_zone'] as const) {
    const length = config[name]?.length || count
    if (length !== count) throw error(`${name} must be as long as enable_at: it has ${length}, not ${count}`, [name])
  }
  const windows: Window[] = []
  for (let index = 0; index < count; index++) {
    const read = async <T>(name: keyof CronConfig, parse: (text: string) => T | Promise<T>) => {
      try {
        return await parse(config[name]?.[index] ?? '')
      } catch (cause) {
        throw error(`${name}: ${messageOf(cause)}`, [name, index])
      }
    }
    const enable = await read('enable_at', parseExpression)
    windows.push(new Window(enable, await read('disable_at', parseExpression), await read('time_zone', zoneNamed)))
  }
  return windows
}

/** What lies ahead of each window of a `cron` matcher's JSON at an instant. It rejects for JSON that would not load. */
export async function cronWindows(config: CronConfig, instant = Date.now()): Promise<WindowOutlook[]> {
  const windows = await loadWindows(v.parse(CronSchema, config), (reason) => new Error(reason))
  return windows.map((window) => window.outlook(instant))
}

function describe({ open, changesAt }: WindowOutlook): string {
  const when = changesAt === undefined ? undefined : new Date(changesAt).toISOString().replace('.000', '')
  if (open) return when ? `open, and closes at ${when}` : 'open, and never closes'
  return when ? `closed, and opens at ${when}` : 'closed, and never opens'
}

const subjects = new WeakMap<() => number, () => string>()

/** The current second. Matchers on one clock share the function, so a run of closed windows is skipped at once. */
function secondOn(now: () => number): () => string {
  let second = Number.NaN
  let text = ''
  const subject =
    subjects.get(now) ??
    (() => {
      const current = Math.floor(now() / 1000)
      if (current !== second) [second, text] = [current, String(current)]
      return text
    })
  subjects.set(now, subject)
  return subject
}

/** Matches while one of its windows is open. */
export const cronMatcher = defineModule({
  id: 'http.matchers.cron',
  description: 'Matches during windows of time that cron expressions open and close.',
  schema: CronSchema,
  fromCaddyfile: parseCron,
  async provision(config, context): Promise<CronMatcher> {
    const { now } = context
    const windows = await loadWindows(config, (reason, path) => context.error(reason, path))
    const isOpen = (instant: number) => windows.some((window) => window.isOpen(instant))
    const schedule = () => windows.map((window) => window.outlook(now()))
    // The first answer takes a search, which a request should not wait for.
    isOpen(now())
    return Object.assign(() => isOpen(now()), {
      schedule,
      keys: { subject: secondOn(now), allows: (second: string) => isOpen(Number(second) * 1000) },
      explain: () =>
        schedule()
          .map((each, i) => `${windows.length > 1 ? `window ${i + 1}` : 'the window'} is ${describe(each)}`)
          .join('; '),
    })
  },
})
