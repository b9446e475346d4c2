/** One value that another module reports. */
export interface Sample {
  name: string
  help: string
  type: 'counter' | 'gauge'
  labels?: Record<string, string>
  value: number
}

/**
 * Gives samples when metrics are scraped. Modules add these to a shared set, and need not import this package.
 *
 * @example
 * const sources = context.shared('metrics.sources', () => new Set<MetricSource>())
 * context.onStart(() => sources.add(source))
 * context.onClose(() => sources.delete(source))
 */
export type MetricSource = () => Sample[]

/** A metric with all its values, as prom-client passes them between processes. */
export interface Family {
  name: string
  help: string
  type: unknown
  /** How the values of several processes combine. */
  aggregator: string
  values: { metricName?: string; labels: Partial<Record<string, string | number>>; value: number }[]
}

/** Groups samples by name. While a reload has two configs report the same series, the newer one counts. */
export function familiesOf(sources: Iterable<MetricSource>): Family[] {
  const series = new Map<string, Sample>()
  for (const source of sources) {
    for (const sample of source()) series.set(sample.name + JSON.stringify(sample.labels), sample)
  }
  const families = new Map<string, Family>()
  for (const { name, help, type, labels = {}, value } of series.values()) {
    const family = families.get(name) ?? { name, help, type, aggregator: 'sum', values: [] }
    family.values.push({ labels, value })
    families.set(name, family)
  }
  return [...families.values()]
}
