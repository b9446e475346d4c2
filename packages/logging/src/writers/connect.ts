import type { Cluster, Context } from '@caddis/core'
import type { LogDestination, LogWriter } from '../contracts.js'
import { Outlet } from './outlet.js'
import { writeStandard } from './standard.js'

function toPrimary(cluster: Cluster, topic: string): LogDestination {
  return {
    // The primary may have moved on to a config without this output.
    write: (lines) => cluster.ask<void>(topic, lines).catch(() => writeStandard('stderr', lines)),
    writeAtExit: (lines) => cluster.send(topic, lines),
  }
}

function countLines(text: string): number {
  let count = 0
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++
  return count
}

/** The outlet of a writer, which opens when the config starts. Of several processes only the primary writes. */
export function connect(writer: LogWriter, context: Context): Outlet {
  const { cluster } = context
  const topic = `logging.write ${writer.key}`
  const outlet = context.shared(
    topic,
    () => new Outlet(writer.key),
    (unused) => unused.close(),
  )
  context.onStart(async () => {
    if (cluster?.role === 'worker') return outlet.open({ open: (current) => current ?? toPrimary(cluster, topic) })
    await outlet.open(writer)
    if (cluster) context.onClose(cluster.listen<string>(topic, (lines) => outlet.write(lines, true, countLines(lines))))
  })
  return outlet
}
