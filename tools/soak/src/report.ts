import type { Sample } from './gauge.js'
import type { Activity } from './pacer.js'
import { MIB, type Outcome, trend } from './verdict.js'

const FIGURES: [title: string, key: keyof Sample, unit: number][] = [
  ['Live memory, MiB', 'live', MIB],
  ['Resident memory, MiB', 'rss', MIB],
  ['Open descriptors', 'descriptors', 1],
]

const row = ([title = '', ...cells]: string[]) => title.padEnd(22) + cells.map((cell) => cell.padStart(14)).join('')

/** What was done, and what the server held meanwhile. */
export function report({ samples, before, after }: Outcome, done: ReadonlyMap<Activity, number>): string {
  const counts = [...done].sort((a, b) => b[1] - a[1]).map(([{ name }, count]) => `${name} ${count}`)
  const rows = FIGURES.map(([title, key, unit]) => {
    const { middle, last, allowed } = trend(samples, key)
    const values = [before[key], middle, last, allowed, after[key]]
    return row([title, ...values.map((value) => (value / unit).toFixed(unit === 1 ? 0 : 1))])
  })
  const heading = row(['', 'Before', 'Middle third', 'Last third', 'Allowed', 'After'])
  return [counts.join(', ').replace(/(.{1,90},) /g, '$1\n'), '', heading, ...rows].join('\n')
}
