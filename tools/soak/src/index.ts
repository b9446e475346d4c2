import { parseArgs } from 'node:util'
import { IDLE_CONNECTIONS } from './idle.js'
import { report } from './report.js'
import { soak } from './soak.js'
import { judge } from './verdict.js'

const USAGE = 'usage: npm run soak -- [--minutes <0.5 to 60>] [--workers <1 to 16>]'

async function main(): Promise<boolean> {
  const { values } = parseArgs({
    options: { minutes: { type: 'string', default: '10' }, workers: { type: 'string', default: '1' } },
  })
  const [minutes, workers] = [Number(values.minutes), Number(values.workers)]
  if (!(minutes >= 0.5 && minutes <= 60 && Number.isInteger(workers) && workers >= 1 && workers <= 16)) {
    throw new Error(USAGE)
  }
  const interrupt = new AbortController()
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => interrupt.abort())

  console.log(`Soaking for ${minutes} min: --workers ${workers}, ${IDLE_CONNECTIONS} idle, Node ${process.version}\n`)
  const { outcome, done } = await soak(minutes, workers, interrupt.signal)
  const reasons = judge(outcome)
  console.log(`${report(outcome, done)}\n`)
  console.log(reasons.length === 0 ? 'Passed.' : `Failed:\n${reasons.map((reason) => `- ${reason}`).join('\n')}`)
  return reasons.length === 0
}

const passed = await main().catch((error) => console.error(`The soak could not finish: ${error.message}`))
// A request that hangs would keep this process too.
process.exit(passed ? 0 : 1)
