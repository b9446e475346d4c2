// Preloaded into each of the server's processes. It measures whenever the soak names a new round.
import { appendFileSync, readdirSync, readFileSync } from 'node:fs'
import path from 'node:path'
import { isMainThread } from 'node:worker_threads'
import type { Reading } from './gauge.js'

const folder = process.env.CADDIS_SOAK_FOLDER
let answered = 0

function measure(folder: string): void {
  const round = Number(readFileSync(path.join(folder, 'round'), 'utf8'))
  if (round <= answered) return
  answered = round
  // The second collection finishes freeing the buffers that the first one found dead.
  globalThis.gc?.()
  globalThis.gc?.()
  const { rss, heapUsed, external } = process.memoryUsage()
  const descriptors = readdirSync('/dev/fd').length
  const reading: Reading = { round, rss, live: heapUsed + external, descriptors }
  appendFileSync(path.join(folder, 'readings'), `${JSON.stringify(reading)}\n`)
}

if (folder && isMainThread) setInterval(measure, 250, folder).unref()
