import { readFileSync } from 'node:fs'
import { type TempFolder, until } from '@caddis/testing'

/** What the server holds, in all of its processes. Memory is in bytes. */
export interface Sample {
  /** The heap and buffers that survive a full collection. */
  live: number
  rss: number
  descriptors: number
}

/** One process's share of a sample. */
export interface Reading extends Sample {
  round: number
}

/** Takes samples through the probe. */
export class Gauge {
  /** What the server must be started with. */
  readonly env: NodeJS.ProcessEnv
  readonly #folder: TempFolder
  readonly #file: string
  readonly #processes: number
  #round = 0

  constructor(folder: TempFolder, processes: number) {
    this.#folder = folder
    this.#processes = processes
    this.#file = folder.write('readings', '')
    folder.write('round', '0')
    this.env = {
      CADDIS_SOAK_FOLDER: folder.path,
      NODE_OPTIONS: `${process.env.NODE_OPTIONS ?? ''} --expose-gc --import ${new URL('./probe.js', import.meta.url)}`,
    }
  }

  async sample(): Promise<Sample> {
    const round = ++this.#round
    this.#folder.write('round', String(round))
    const readings = await until(() => {
      const all: Reading[] = JSON.parse(`[${readFileSync(this.#file, 'utf8').trim().replaceAll('\n', ',')}]`)
      const fresh = all.filter((reading) => reading.round === round)
      return fresh.length >= this.#processes ? fresh : undefined
    })
    const sum = (key: keyof Sample) => readings.reduce((total, reading) => total + reading[key], 0)
    return { live: sum('live'), rss: sum('rss'), descriptors: sum('descriptors') }
  }
}
