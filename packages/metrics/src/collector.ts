import type { Cluster, Context } from '@caddis/core'
import { writeFamilies } from './exposition.js'
import { type Family, familiesOf, type MetricSource } from './families.js'
import { createInstruments, type Instruments, processRegistry } from './instruments.js'

interface WorkerReport {
  pid: number
  families: Family[]
}

const MOST_WORKERS_REMEMBERED = 256

/** What a server has measured since it started, whatever its config was. */
export class Collector {
  /** The hosts that have a label although no config names them. */
  readonly strangeHosts = new Set<string>()
  readonly #sources: ReadonlySet<MetricSource>
  readonly #cluster?: Cluster
  /** Each worker's totals at its last report, so that counters do not fall when it dies. */
  readonly #lastTotals = new Map<number, Family[]>()
  #instruments?: Promise<Instruments>

  constructor(sources: ReadonlySet<MetricSource>, cluster?: Cluster) {
    this.#sources = sources
    this.#cluster = cluster
  }

  instruments(): Promise<Instruments> {
    this.#instruments ??= createInstruments()
    return this.#instruments
  }

  /** Answers the other processes until the returned function is called. */
  listen(): (() => void) | undefined {
    return this.#cluster?.role === 'worker'
      ? this.#cluster.listen('metrics.report', async () => ({ pid: process.pid, families: await this.#own() }))
      : this.#cluster?.listen<boolean>('metrics.scrape', (openMetrics) => this.scrape(openMetrics))
  }

  /** The metrics of the whole server, as Prometheus or OpenMetrics text. */
  async scrape(openMetrics: boolean): Promise<string> {
    if (this.#cluster?.role === 'worker') return this.#cluster.ask('metrics.scrape', openMetrics)
    const lists = [familiesOf(this.#sources), await this.#own(), ...(await this.#ofWorkers())]
    return writeFamilies(lists.flat(), openMetrics)
  }

  async #own(): Promise<Family[]> {
    const registries = [(await this.#instruments)?.registry, await processRegistry()]
    return (await Promise.all(registries.map((registry) => registry?.getMetricsAsJSON() ?? []))).flat()
  }

  async #ofWorkers(): Promise<Family[][]> {
    const reports = (await this.#cluster?.askAll<WorkerReport>('metrics.report')) ?? []
    for (const { pid } of reports) this.#lastTotals.delete(pid)
    const gone = [...this.#lastTotals.values()]
    for (const { pid, families } of reports) {
      const totals = families.filter(({ type }) => type !== 'gauge')
      this.#lastTotals.set(pid, totals)
    }
    for (const pid of [...this.#lastTotals.keys()].slice(0, -MOST_WORKERS_REMEMBERED)) this.#lastTotals.delete(pid)
    return [...reports.map(({ families }) => families), ...gone]
  }
}

/** The server's collector, which outlives reloads. */
export function collectorOf(context: Context): Collector {
  const sources = context.shared('metrics.sources', () => new Set<MetricSource>())
  const collector = context.shared('metrics.collector', () => new Collector(sources, context.cluster))
  context.onStart(() => {
    const stop = collector.listen()
    if (stop) context.onClose(stop)
  })
  return collector
}
