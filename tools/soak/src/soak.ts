import { setMaxListeners } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { freePort, listen, runCaddis, tempFolder, until } from '@caddis/testing'
import { createBackend } from './backend.js'
import { caddyfile, type Ports } from './caddyfile.js'
import { Client, callAdmin } from './client.js'
import { FILES } from './content.js'
import { faults } from './faults.js'
import { Gauge, type Sample } from './gauge.js'
import { IdleCrowd } from './idle.js'
import { MortalBackend } from './mortal-backend.js'
import { Pacer } from './pacer.js'
import { troubleIn } from './server-log.js'
import { traffic } from './traffic.js'
import { type Outcome, releasedDescriptors } from './verdict.js'

const SAMPLES = { perMinute: 20, most: 60 }
const SETTLE_MS = 15_000

async function rootCertificate(ports: Ports): Promise<string> {
  const response = await callAdmin(ports, '/pki/ca/local')
  return ((await response.json()) as { root_certificate: string }).root_certificate
}

/** Starts a server and its backends, loads it until the time is up or `interrupted` fires, and stops them all. */
export async function soak(minutes: number, workers: number, interrupted: AbortSignal) {
  const steady = await listen(createBackend())
  const ports: Ports = {
    admin: await freePort(),
    http: await freePort(),
    https: await freePort(),
    extra: await freePort(),
    mortal: await freePort(),
    steady: steady.port,
  }
  const folder = tempFolder({ ...FILES, Caddyfile: caddyfile(ports, 0) })
  const mortal = new MortalBackend(ports.mortal)
  const gauge = new Gauge(folder, workers > 1 ? workers + 1 : 1)
  const pacer = new Pacer()
  const server = runCaddis(['run', '--workers', String(workers)], { cwd: folder.path, env: gauge.env })
  const stop = new AbortController()
  setMaxListeners(0, stop.signal)
  server.exited.then(() => stop.abort())
  interrupted.addEventListener('abort', () => stop.abort())

  try {
    await mortal.start()
    const client = new Client(ports, await until(() => rootCertificate(ports)))
    const before = await gauge.sample()
    const crowd = new IdleCrowd(client)
    await crowd.fill()

    const samples: Sample[] = []
    const sample = async () => samples.push(await gauge.sample())
    const wanted = Math.min(SAMPLES.perMinute * minutes, SAMPLES.most)
    const timer = setTimeout(() => stop.abort(), minutes * 60_000)
    const upkeep = [
      { name: 'idle check', perSecond: 1, alone: true, run: () => crowd.fill() },
      { name: 'sample', perSecond: (wanted + 0.5) / (minutes * 60), alone: true, run: sample },
    ]
    await pacer.run([...traffic(client, mortal), ...faults(client, mortal), ...upkeep], stop.signal)
    clearTimeout(timer)
    if (interrupted.aborted) throw new Error('it was interrupted')
    const { exitCode, signalCode } = server.child
    if (exitCode !== null || signalCode !== null) throw new Error(`the server exited with ${exitCode ?? signalCode}`)

    crowd.close()
    client.close()
    // The proxy may keep idle connections for as long as their backends do.
    await Promise.all([mortal.kill(), steady.close()])
    let after = await gauge.sample()
    for (const end = Date.now() + SETTLE_MS; !releasedDescriptors(before, after) && Date.now() < end; ) {
      await sleep(1000)
      after = await gauge.sample()
    }
    // A request that never finished keeps its config open, and so the server from stopping.
    if ((await server.stop()) !== 0) pacer.fail('the server did not stop cleanly on SIGTERM')
    for (const line of troubleIn(server.stderr)) pacer.fail(`logged ${line}`)
    if (pacer.failures.size > 0) console.error(`The server's log is in ${tempFolder().write('log', server.stderr)}`)
    const outcome: Outcome = { samples, before, after, failures: pacer.failures }
    return { outcome, done: pacer.done }
  } catch (error) {
    console.error(`The end of the server's log:\n${server.stderr.slice(-3000)}`)
    throw error
  } finally {
    await Promise.all([server.stop(), mortal.kill(), steady.close()])
    folder.remove()
  }
}
