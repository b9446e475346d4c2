import '@caddis/handle'
import '@caddis/respond'
import { createSite } from '@caddis/core'
import { Runtime } from '@caddis/core/host'
import { cronWindows } from '@caddis/matcher-cron'
import { ask, routesOf } from '@caddis/testing'
import { expect, it } from 'vitest'

const siteOf = (matcher: string) => `@open ${matcher}\nrespond @open open\nrespond closed`

it.each([
  ['"0 10 * * *" "0 11 * * *" UTC', '2026-03-02T09:59:59.999Z', 'closed'],
  ['"0 10 * * *" "0 11 * * *" UTC', '2026-03-02T10:00:00Z', 'open'],
  ['"0 10 * * *" "0 11 * * *" UTC', '2026-03-02T11:00:00Z', 'closed'],
  ['"0 22 * * *" "0 6 * * *" Asia/Kolkata', '2026-03-02T00:29:59Z', 'open'],
  ['"0 10 * * *" "0 10 * * *" UTC', '2026-03-02T10:00:00Z', 'open'],
  ['"0 0 1 6 * 2026" "0 0 1 1 * 2025" UTC', '2040-01-01T00:00:00Z', 'open'],
  ['"30 0 10 * * *" "45 0 10 * * *" UTC', '2026-03-02T10:00:31Z', 'open'],
  ['"5/15 * * * *" @10minutes UTC', '2026-03-02T10:36:00Z', 'open'],
  ['"0 0 13 * 5" "0 12 * * *" UTC', '2026-03-06T01:00:00Z', 'open'],
  ['"0 0 */2 * 5" "0 12 * * *" UTC', '2026-03-06T01:00:00Z', 'closed'],
  ['"0 0 ? * 2L" "0 12 L * ?" UTC', '2026-03-31T01:00:00Z', 'open'],
  ['"0 0 30 2 *" @daily UTC', '2026-03-02T00:00:00Z', 'closed'],
  // In Berlin, 02:00 to 03:00 is skipped at 01:00Z on 29 March, and repeated from 01:00Z on 25 October.
  ['"0 0 * * *" "30 2 * * *" Europe/Berlin', '2026-03-29T00:59:59Z', 'open'],
  ['"0 0 * * *" "30 2 * * *" Europe/Berlin', '2026-03-29T01:00:00Z', 'closed'],
  ['"30 2 * * *" "0 4 * * *" Europe/Berlin', '2026-03-29T01:00:00Z', 'open'],
  ['"15 2 * * *" "45 2 * * *" Europe/Berlin', '2026-03-29T01:00:00Z', 'closed'],
  ['"0 2 * * *" "0 3 * * *" Europe/Berlin', '2026-03-29T12:00:00Z', 'closed'],
  ['"45 2 * * *" "0 4 * * *" Europe/Berlin', '2026-10-25T01:10:00Z', 'open'],
  ['"15 2 * * *" "45 2 * * *" Europe/Berlin', '2026-10-25T01:20:00Z', 'open'],
])('cron %s at %s is %s', async (window, time, expected) => {
  expect((await ask(siteOf(`cron ${window}`), '/', { now: () => Date.parse(time) })).text).toBe(expected)
})

it.each(['2026-03-28T22:00:00Z', '2026-10-24T22:00:00Z'])(
  'answers through the night of %s as a config that was just loaded does',
  async (start) => {
    const config = siteOf(
      '{\ncron "15 2 * * *" "45 2 * * *" Europe/Berlin\ncron "50 2 * * *" "10 3 * * *" Europe/Berlin\n}',
    )
    let time = Date.parse(start)
    await using site = await createSite({ directives: config }, { now: () => time })
    const seen = new Set<string>()
    for (let step = 0; step < 60; step++, time += 300_000) {
      const text = await (await site.fetch(new Request('http://localhost/'))).text()
      expect(text).toBe((await ask(config, '/', { now: () => time })).text)
      seen.add(text)
    }
    expect(seen.size).toBe(2)
  },
)

it('finds the open window in a long run, also when the clock goes back', async () => {
  const hours = Array.from(
    { length: 24 },
    (_, h) => `@h${h} cron "0 ${h} * * *" "30 ${h} * * *" UTC\nrespond @h${h} h${h}`,
  )
  let time = 0
  await using site = await createSite(
    { directives: `route {\n${hours.join('\n')}\nrespond none\n}` },
    { now: () => time },
  )
  const answers = []
  for (const clock of ['00:00', '17:29', '17:30', '23:10', '05:00']) {
    time = Date.parse(`2026-03-02T${clock}:00Z`)
    answers.push(await (await site.fetch(new Request('http://localhost/'))).text())
  }
  expect(answers).toEqual(['h0', 'h17', 'none', 'h23', 'h5'])
})

it('adds a window for each line', async () => {
  const cron = { enable_at: ['@daily', '@weekly'], disable_at: ['@hourly', '@daily'], time_zone: ['', 'UTC'] }
  expect(await routesOf('@m {\ncron @daily @hourly\ncron @weekly @daily UTC\n}\nrespond @m 200')).toMatchObject([
    { match: [{ cron }] },
  ])
})

it.each([
  ['0 10 * * *', '0 11 * * *', { open: false, changesAt: Date.parse('2026-03-02T10:00Z'), neverCloses: false }],
  ['0 * * * *', '0 9,10 * * *', { open: true, neverCloses: true }],
  ['0 0 1 1 * 2030', '0 0 1 1 * 2029', { open: false, neverOpens: false, neverCloses: true }],
  ['0 0 1 1 * 2020', '0 0 2 1 * 2020', { neverOpens: true, neverCloses: false }],
  ['0 0 30 2 *', '@daily', { neverOpens: true }],
])('tells what lies ahead of "%s" to "%s"', async (enable, disable, expected) => {
  const config = { enable_at: [enable], disable_at: [disable], time_zone: ['UTC'] }
  expect(await cronWindows(config, Date.parse('2026-03-02T08:30Z'))).toMatchObject([expected])
})

it.each([
  ['cron @daily', 'missing disable_at'],
  ['cron "60 * * * *" @daily', 'enable_at: "60 * * * *"'],
  ['cron @daily @fortnightly', 'disable_at: "@fortnightly"'],
  ['cron @daily ""', 'disable_at'],
  ['cron @daily @hourly Mars/Olympus', 'time_zone: "Mars/Olympus"'],
])('refuses %s', async (matcher, message) => {
  await expect(ask(siteOf(matcher))).rejects.toThrow(message)
})

it('refuses lists of different lengths', async () => {
  const cron = { enable_at: ['@daily', '@weekly'], disable_at: ['@hourly'] }
  await expect(ask({ routes: [{ match: [{ cron }] }] })).rejects.toThrow('disable_at must be as long as enable_at')
})

it('explains when each window next changes', async () => {
  const cron = { enable_at: ['0 8 * * *', '0 9 * * *'], disable_at: ['0 9 * * *', '@daily'], time_zone: ['UTC', 'UTC'] }
  const { context } = new Runtime({}, { now: () => Date.parse('2026-03-02T08:30Z') })
  const matcher = await context.matcher([{ cron }])
  expect(matcher.explain?.(undefined as never)).toBe(
    'window 1 is open, and closes at 2026-03-02T09:00:00Z; window 2 is closed, and opens at 2026-03-02T09:00:00Z',
  )
})
