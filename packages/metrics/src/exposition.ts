import type { RegistryContentType } from 'prom-client'
import type { Family } from './families.js'

/** Queries name a bucket by its text, so large ones are spelled as Go spells them. */
const bucketText = (bound: string | number) => String(bound).replace(/^(\d)(\d{6})$/, '$1.$2e+06')

function asInCaddy(family: Family, openMetrics: boolean): Family {
  return {
    ...family,
    // For OpenMetrics, prom-client gives a summed counter its ending even if it has one.
    name: openMetrics && family.type === 'counter' ? family.name.replace(/_total$/, '') : family.name,
    // What cannot be summed, such as the start time, is the first process's.
    aggregator: family.aggregator === 'omit' ? 'first' : family.aggregator,
    values: family.values.map(({ labels: { le, ...labels }, ...value }) => {
      const sorted = Object.entries(labels).sort(([a], [b]) => (a < b ? -1 : 1))
      return { ...value, labels: Object.fromEntries(le === undefined ? sorted : [...sorted, ['le', bucketText(le)]]) }
    }),
  }
}

/** Sums the metrics of several processes, as Prometheus or OpenMetrics text. */
export async function writeFamilies(lists: Family[][], openMetrics: boolean): Promise<string> {
  const { AggregatorRegistry, openMetricsContentType } = (await import('prom-client')).default
  const registry = AggregatorRegistry.aggregate<RegistryContentType>(
    lists.map((list) => list.filter(({ values }) => values.length > 0).map((each) => asInCaddy(each, openMetrics))),
  )
  if (openMetrics) registry.setContentType(openMetricsContentType)
  return (await registry.metrics()).replaceAll('\n\n', '\n').replace(/ Nan$/gm, ' NaN')
}
