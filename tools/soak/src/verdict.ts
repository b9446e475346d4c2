import type { Sample } from './gauge.js'

export const MIB = 1024 * 1024
const FEWEST_SAMPLES = 9
/** Log files that are rolling, and what Node opens once on first use. */
const SPARE_DESCRIPTORS = 8

/** How far a figure may rise from the middle third of a run to the last: a share of itself, and a fixed amount. */
const ALLOWED_RISE: Record<keyof Sample, { share: number; amount: number }> = {
  live: { share: 0.03, amount: 2 * MIB },
  rss: { share: 0.1, amount: 0 },
  descriptors: { share: 0, amount: 25 },
}

/** What a run came to. */
export interface Outcome {
  /** Taken at even intervals under load. */
  samples: Sample[]
  /** Taken before the first client came, and after the last had left. */
  before: Sample
  after: Sample
  /** Each kind of failure, and how often it happened. */
  failures: ReadonlyMap<string, number>
}

function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)] ?? Number.NaN
}

/** The medians of the middle and last thirds. The first third is warm-up, in which caches fill. */
export function trend(samples: Sample[], key: keyof Sample): { middle: number; last: number; allowed: number } {
  const values = samples.map((sample) => sample[key])
  const third = Math.floor(values.length / 3)
  const middle = median(values.slice(-2 * third, -third))
  const { share, amount } = ALLOWED_RISE[key]
  return { middle, last: median(values.slice(-third)), allowed: middle * (1 + share) + amount }
}

export const releasedDescriptors = (before: Sample, after: Sample) =>
  after.descriptors <= before.descriptors + SPARE_DESCRIPTORS

/** Why the run fails. It passes when there is no reason. */
export function judge({ samples, before, after, failures }: Outcome): string[] {
  const reasons = [...failures].map(([failure, count]) => `${failure} (${count}×)`)
  if (samples.length < FEWEST_SAMPLES) return [...reasons, `${samples.length} samples are too few to show a trend`]
  for (const key of ['live', 'rss', 'descriptors'] as const) {
    const { middle, last, allowed } = trend(samples, key)
    if (last > allowed) reasons.push(`${key} did not level off: it rose from ${middle} to ${last}`)
  }
  if (!releasedDescriptors(before, after)) {
    reasons.push(`${after.descriptors} descriptors stayed open without clients, and ${before.descriptors} at the start`)
  }
  return reasons
}
