import { setTimeout as sleep } from 'node:timers/promises'
import { freePort, run } from '@caddis/testing'
import { answerOf, load, type Round } from './load.js'
import type { Scenario } from './scenarios.js'
import { accepts, CLIENT_CORE, launch, SERVER_CORE, type Server, type Setting, start } from './servers.js'

export interface Result {
  scenario: Scenario
  /** The median, least and most of each round's ratio between the first two contenders. */
  ratio: number
  spread: [number, number]
  /** Medians, and the most memory seen at the end of a round. */
  contenders: (Round & { name: string; memory: number })[]
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b)
  return ((sorted[(sorted.length - 1) >> 1] ?? Number.NaN) + (sorted[sorted.length >> 1] ?? Number.NaN)) / 2
}

/** Warms each contender up, then loads them in turn, so that a slow minute of the machine falls on all alike. */
export async function measure(scenario: Scenario, setting: Setting, rounds: number, seconds: number): Promise<Result> {
  const { folder } = setting
  const entries: { name: string; server: Server; rounds: Round[]; memory: number }[] = []
  try {
    for (const contender of scenario.contenders) {
      entries.push({ name: contender.name, server: await start(contender, setting), rounds: [], memory: 0 })
    }
    const answers = new Map<string, string>()
    for (const { name, server } of entries) answers.set(await answerOf(scenario, server.port, folder), name)
    if (answers.size > 1) throw new Error(`${scenario.id}: the answers differ: ${[...answers].join('; ')}`)
    for (const { server } of entries) await load(scenario, server.port, seconds * 2, folder)
    for (let round = 0; round < rounds; round++) {
      for (const entry of round % 2 === 0 ? entries : entries.toReversed()) {
        entry.rounds.push(await load(scenario, entry.server.port, seconds, folder))
        entry.memory = Math.max(entry.memory, entry.server.memory())
      }
    }
  } finally {
    await Promise.all(entries.map(({ server }) => server.stop()))
  }
  const ratios = entries[0]?.rounds.map(({ rate }, i) => rate / (entries[1]?.rounds[i]?.rate ?? Number.NaN)) ?? []
  return {
    scenario,
    ratio: median(ratios),
    spread: [Math.min(...ratios), Math.max(...ratios)],
    contenders: entries.map(({ name, rounds: all, memory }) => ({
      name,
      memory,
      rate: median(all.map(({ rate }) => rate)),
      p99: median(all.map(({ p99 }) => p99)),
    })),
  }
}

export interface StartUp {
  /** Milliseconds. */
  caddis: number
  node: number
}

/** From starting the process to its first answer, beside the time of a Node that does nothing. */
export async function measureStartUp(setting: Setting): Promise<StartUp> {
  await run('taskset', ['-cp', CLIENT_CORE, String(process.pid)])
  const times: StartUp[] = []
  for (let round = 0; round < 11; round++) {
    const port = await freePort()
    const began = performance.now()
    await run('taskset', ['-c', SERVER_CORE, process.execPath, '-e', ''])
    const between = performance.now()
    await using server = launch({ name: 'Caddis', kind: 'caddis', caddyfile: ':PORT {\nrespond ok\n}' }, port, setting)
    while (!(await accepts(port))) {
      if (server.child.exitCode !== null) throw new Error(server.stderr)
      await sleep(2)
    }
    await (await fetch(`http://127.0.0.1:${port}/`)).text()
    times.push({ node: between - began, caddis: performance.now() - between })
  }
  return { caddis: median(times.map(({ caddis }) => caddis)), node: median(times.map(({ node }) => node)) }
}
