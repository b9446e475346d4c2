import { createHash } from 'node:crypto'
import { readFileSync, rmSync } from 'node:fs'
import { run, type TempFolder } from '@caddis/testing'
import type { Scenario } from './scenarios.js'
import { CLIENT_CORE } from './servers.js'

export interface Round {
  /** Requests a second. */
  rate: number
  /** Milliseconds. */
  p99: number
}

const MILLISECONDS: Record<string, number> = { us: 0.001, ms: 1, s: 1000 }

/** Reads wrk's report. It throws if any request failed. */
export function readWrk(report: string): Round {
  const rate = /^Requests\/sec:\s+([\d.]+)/m.exec(report)?.[1]
  const [, p99, unit = ''] = /^\s+99%\s+([\d.]+)(\w+)/m.exec(report) ?? []
  if (!rate || !p99 || /Non-2xx|Socket errors/.test(report)) throw new Error(`requests failed:\n${report}`)
  return { rate: Number(rate), p99: Number(p99) * (MILLISECONDS[unit] ?? Number.NaN) }
}

/** Reads h2load's report and its log of requests. It throws if any failed, or if the protocol was not HTTP/2. */
export function readH2load(report: string, log: string): Round {
  const rate = /^finished in .*?, ([\d.]+) req\/s/m.exec(report)?.[1]
  const clean = [/protocol: h2$/m, / 0 failed, 0 errored/, / 0 3xx, 0 4xx, 0 5xx/].every((sign) => sign.test(report))
  if (!rate || !clean) throw new Error(`requests failed:\n${report}`)
  const latencies = Float64Array.from(log.trim().split('\n'), (line) => Number(line.split('\t')[2]) / 1000).sort()
  return { rate: Number(rate), p99: latencies[Math.floor(latencies.length * 0.99)] ?? Number.NaN }
}

const urlOf = ({ http2, path }: Scenario, port: number) =>
  `${http2 ? 'https://localhost' : 'http://127.0.0.1'}:${port}${path}`
const headerFlags = ({ headers = {} }: Scenario) => Object.entries(headers).flatMap((field) => ['-H', field.join(': ')])

/** Keeps 64 requests under way for some seconds. */
export async function load(scenario: Scenario, port: number, seconds: number, folder: TempFolder): Promise<Round> {
  const pinned = async (...command: string[]) => {
    const { stdout, stderr } = await run('taskset', [
      '-c',
      CLIENT_CORE,
      ...command,
      ...headerFlags(scenario),
      urlOf(scenario, port),
    ])
    return stdout + stderr
  }
  if (!scenario.http2)
    return readWrk(await pinned('wrk', '-t1', '-c64', `-d${seconds}s`, '--timeout', '20s', '--latency'))
  const log = `${folder.path}/h2load.log`
  rmSync(log, { force: true })
  const report = await pinned(
    'h2load',
    '-t1',
    '-c16',
    '-m4',
    `-D${seconds}`,
    `--log-file=${log}`,
    `--connect-to=127.0.0.1:${port}`,
  )
  return readH2load(report, readFileSync(log, 'utf8'))
}

/** The status, the content coding and a hash of the decoded body, which all contenders must agree on. */
export async function answerOf(scenario: Scenario, port: number, folder: TempFolder): Promise<string> {
  const body = `${folder.path}/answer`
  const flags = ['-4', '-sS', '--noproxy', '*', '--cacert', `${folder.path}/cert.pem`, '-o', body]
  if (scenario.headers?.['Accept-Encoding']) flags.push('--compressed')
  flags.push('-w', '%{http_code} %header{content-encoding}')
  const { code, stdout, stderr } = await run('curl', [...flags, ...headerFlags(scenario), urlOf(scenario, port)])
  if (code !== 0 || !stdout.startsWith('200')) throw new Error(`${scenario.id}: curl got ${stdout} ${stderr}`)
  return `${stdout} ${createHash('sha256').update(readFileSync(body)).digest('hex')}`
}
