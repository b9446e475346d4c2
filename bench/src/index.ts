// `npm run bench -- [--rounds 5] [--seconds 3] [--write] [--pair] [scenario…]`. See docs/performance.md.
import { readFileSync, writeFileSync } from 'node:fs'
import os from 'node:os'
import { parseArgs } from 'node:util'
import { findTool, run } from '@caddis/testing'
import { createFixtures } from './fixtures.js'
import { measure, measureStartUp, type Result } from './measure.js'
import { chart, row, startUpLine, TABLE_HEAD } from './report.js'
import { SCENARIOS } from './scenarios.js'
import { BACKEND, CLIENT_CORE, start } from './servers.js'

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '5' },
    seconds: { type: 'string', default: '3' },
    write: { type: 'boolean' },
    pair: { type: 'boolean' },
  },
})
const [rounds, seconds] = [Number(values.rounds), Number(values.seconds)]
const ids = [...SCENARIOS.map(({ id }) => id), 'start']
const chosen = positionals.length > 0 ? positionals : ids
const caddy = process.env.CADDY
const [nginx, ...tools] = ['nginx', 'wrk', 'h2load', 'taskset', 'curl', 'openssl'].map(findTool)

function refuse(message: string): never {
  console.error(message)
  process.exit(1)
}

if (!caddy) refuse('Set CADDY to the path of a Caddy 2.11 binary.')
if (!nginx || !tools.every(Boolean)) refuse('The benchmark needs nginx, wrk, h2load, taskset, curl and openssl.')
if (os.availableParallelism() < 2) refuse('The benchmark needs two cores.')
if (!chosen.every((id) => ids.includes(id))) refuse(`The scenarios are: ${ids.join(', ')}.`)
if (![rounds, seconds].every((count) => Number.isInteger(count) && count > 0))
  refuse('Rounds and seconds are whole numbers.')
if (values.write && (chosen !== ids || values.pair || rounds < 5))
  refuse('--write takes a whole run of five rounds or more.')

// Reading these certificates slows the start of every Node process, which would flatter the start-up ratio.
delete process.env.NODE_EXTRA_CA_CERTS

using folder = await createFixtures()
const setting = { folder, caddy, nginx, backend: '127.0.0.1:1' }
await using backend = await start(BACKEND, setting, CLIENT_CORE)
setting.backend = `127.0.0.1:${backend.port}`

console.log(TABLE_HEAD)
const results: Result[] = []
for (const scenario of SCENARIOS.filter(({ id }) => chosen.includes(id))) {
  const contenders = values.pair ? scenario.contenders.slice(0, 2) : scenario.contenders
  const result = await measure({ ...scenario, contenders }, setting, rounds, seconds)
  results.push(result)
  console.log(row(result))
}
const startUp = chosen.includes('start') ? startUpLine(await measureStartUp(setting)) : ''
console.log(startUp)

if (values.write) {
  const version = async (command: string, flag: string) => {
    const { stdout, stderr } = await run(command, [flag])
    return /\d+\.\d+\.\d+/.exec(stdout + stderr)?.[0]
  }
  const machine =
    `Measured on ${os.cpus().length} cores of ${os.cpus()[0]?.model.trim()} under Linux, with Node ${process.versions.node}, ` +
    `Caddy ${await version(caddy, 'version')} and nginx ${await version(nginx, '-v')}, in ${rounds} rounds of ${seconds} seconds.`
  const text = [machine, [TABLE_HEAD, ...results.map(row)].join('\n'), startUp].join('\n\n')
  const page = new URL('../../docs/performance.md', import.meta.url)
  writeFileSync(page, readFileSync(page, 'utf8').replace(/(?<=<!-- results -->).*(?=<!-- end -->)/s, `\n${text}\n`))
  writeFileSync(new URL('performance.svg', page), chart(results))
}
