import { setImmediate } from 'node:timers/promises'
import type { Family } from './families.js'

const SERIES_PER_TURN = 2000

const COMBINE: Record<string, (values: number[]) => number> = {
  sum: (values) => values.reduce((sum, value) => sum + value),
  average: (values) => values.reduce((sum, value) => sum + value) / values.length,
  min: (values) => Math.min(...values),
  max: (values) => Math.max(...values),
}

const escaped = (text: string) => text.replace(/[\\"\n]/g, (char) => (char === '\n' ? '\\n' : `\\${char}`))

function labelsText(labels: Family['values'][number]['labels']): string {
  let text = ''
  for (const name of Object.keys(labels).sort()) {
    if (name !== 'le') text += `,${name}="${escaped(String(labels[name]))}"`
  }
  // Queries name a bucket by its text, so large ones are spelled as Go spells them.
  if (labels.le !== undefined) text += `,le="${String(labels.le).replace(/^(\d)(\d{6})$/, '$1.$2e+06')}"`
  return text && `{${text.slice(1)}}`
}

/**
 * Combines the metrics of several processes, as Prometheus or OpenMetrics text. A server with many hosts has tens of
 * thousands of series, so requests get their turn along the way.
 */
export async function writeFamilies(families: readonly Family[], openMetrics: boolean): Promise<string> {
  const merged = new Map<string, { family: Family; series: Map<string, number[]> }>()
  let count = 0
  for (const family of families) {
    const entry = merged.get(family.name) ?? { family, series: new Map<string, number[]>() }
    if (family.values.length > 0) merged.set(family.name, entry)
    for (const { metricName = family.name, labels, value } of family.values) {
      const key = metricName + labelsText(labels)
      if (!entry.series.get(key)?.push(value)) entry.series.set(key, [value])
      if (++count % SERIES_PER_TURN === 0) await setImmediate()
    }
  }
  let text = ''
  for (const [name, { family, series }] of merged) {
    const title = openMetrics && family.type === 'counter' ? name.replace(/_total$/, '') : name
    text += `# HELP ${title} ${family.help.replace(/[\\"\n]/g, ' ')}\n# TYPE ${title} ${family.type}\n`
    for (const [key, values] of series) {
      // What cannot be combined, such as the start time, is the first process's.
      const value = COMBINE[family.aggregator]?.(values) ?? values[0]
      text += `${key} ${String(value)
        .replace(/^Infinity/, '+Inf')
        .replace('Infinity', 'Inf')}\n`
    }
  }
  return openMetrics ? `${text}# EOF\n` : text
}
