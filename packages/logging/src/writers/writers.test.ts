import '@caddis/caddyfile'
import '@caddis/encode'
import '@caddis/logging'
import { execFileSync } from 'node:child_process'
import { createSocket } from 'node:dgram'
import { once } from 'node:events'
import { existsSync, readdirSync, readFileSync, renameSync, statSync, utimesSync } from 'node:fs'
import net from 'node:net'
import path from 'node:path'
import { gunzipSync } from 'node:zlib'
import { type Cluster, type Config, createRegistry, createSite, defineModule, registry } from '@caddis/core'
import { Runtime } from '@caddis/core/host'
import type { LogWriter } from '@caddis/logging'
import { findTool, freePort, listen, type TempFolder, tempFolder, until } from '@caddis/testing'
import * as v from 'valibot'
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest'

let folder: TempFolder
let stderr: string
let time: number

beforeEach(() => {
  folder = tempFolder()
  stderr = ''
  time = Date.now()
  vi.spyOn(process.stderr, 'write').mockImplementation((text) => {
    stderr += text
    return true
  })
})

afterEach(() => {
  vi.restoreAllMocks()
  folder.remove()
})

const at = (name: string) => path.join(folder.path, name)
const read = (name: string) =>
  (name.endsWith('.gz') ? gunzipSync(readFileSync(at(name))) : readFileSync(at(name))).toString()
const messages = (text: string) => text.match(/.+/g)?.map((line) => JSON.parse(line).msg) ?? []
const file = (options: object = {}) => ({ output: 'file', filename: 'a.log', ...options })

async function load(log: object, options: ConstructorParameters<typeof Runtime>[1] = {}) {
  const runtime = new Runtime(
    { logging: { logs: { default: log } } },
    { baseDir: folder.path, now: () => time, ...options },
  )
  return { runtime, logger: await runtime.provision(async (context) => context.logger) }
}

async function start(...args: Parameters<typeof load>) {
  const loaded = await load(...args)
  await loaded.runtime.start()
  return loaded
}

describe('a config that has not started', () => {
  it('logs to stderr, and creates no file', async () => {
    const { runtime, logger } = await load({ writer: file() })
    logger.warn('early', { error: new Error('why'), big: 1n })
    await runtime.close()
    expect(JSON.parse(stderr)).toMatchObject({ level: 'warn', msg: 'early', error: 'why', big: 1 })
    expect(readdirSync(folder.path)).toEqual([])
  })

  it('gives those entries to the file once it starts', async () => {
    const { runtime, logger } = await load({ writer: file() })
    logger.warn('early')
    await runtime.start()
    logger.info('later')
    await runtime.close()
    expect([messages(read('a.log')), messages(stderr)]).toEqual([['early', 'later'], ['early']])
  })
})

it('samples each message by itself, window by window', async () => {
  const { runtime, logger } = await start({ sampling: { interval: '1s', first: 2, thereafter: 3 } })
  for (let i = 1; i <= 8; i++) logger.info('a', { i })
  logger.info('b', { i: 9 })
  time += 1000
  logger.info('a', { i: 10 })
  await runtime.close()
  expect(stderr.match(/(?<="i":)\d+/g)).toEqual(['1', '2', '5', '8', '9', '10'])
})

describe('files', () => {
  it.each([
    [{}, 0o600, 0o700],
    [{ mode: '0666', dir_mode: '0777' }, 0o666, 0o777],
    [{ mode: '0640', dir_mode: 'from_file' }, 0o640, 0o750],
  ])('get their modes from %j', async (options, mode, folderMode) => {
    await (await start({ writer: file({ ...options, filename: 'x/y/a.log' }) })).runtime.close()
    expect(['x/y/a.log', 'x'].map((name) => statSync(at(name)).mode & 0o777)).toEqual([mode, folderMode])
  })

  it('that cannot be opened fail the start', async () => {
    folder.write('a.log/', '')
    await expect(start({ writer: file() })).rejects.toThrow(/cannot open the log file: EISDIR/)
  })

  it('roll between lines at their size, and lose nothing', async () => {
    const { runtime, logger } = await start({ writer: file({ roll_size_mb: 1 }) })
    const sent = Array.from({ length: 3500 }, (_, i) => String(i).padEnd(1000))
    for (const message of sent) logger.info(message)
    await runtime.close()
    const names = readdirSync(folder.path).sort()
    expect(names.join()).toMatch(/^(a-[\dT._-]+-size\.log\.gz,){3}a\.log$/)
    expect(Math.max(...names.map((name) => read(name).length))).toBeLessThanOrEqual(2 ** 20)
    expect(names.flatMap((name) => messages(read(name)))).toEqual(sent)
  })

  it.each([
    [{ roll_at: ['00:00'] }, 'a-2026-03-03T00-00-00.000-time.log'],
    [{ roll_minutes: [45] }, 'a-2026-03-02T23-45-00.000-time.log'],
    [{ roll_interval: '20m', backup_time_format: '0102.1504' }, 'a-0302.2350-time.log'],
  ])('roll on the schedule %j', async (options, backup) => {
    time = Date.parse('2026-03-02T23:30:00Z')
    const { runtime, logger } = await start({ writer: file({ ...options, roll_gzip: false, roll_keep_days: -1 }) })
    logger.info('old')
    await until(() => read('a.log') !== '')
    time += 31 * 60_000
    logger.info('new')
    await runtime.close()
    expect([messages(read(backup)), messages(read('a.log'))]).toEqual([['old'], ['new']])
  })

  it.each([
    [{ roll_keep: 2 }, [1]],
    [{ roll_keep_days: 25 }, [1, 2]],
  ])('keep the backups that %j allows, and all other files', async (options, kept) => {
    const backup = (n: number) => `a-2020-01-0${n}T00-00-00.000.log.gz`
    for (const n of [1, 2, 3]) utimesSync(folder.write(backup(n), 'x'), 0, time / 1000 - n * 10 * 86_400)
    for (const name of ['a-2.log', 'a-site.log']) utimesSync(folder.write(name, 'x'), 0, 0)
    folder.write('a.log', 'x'.repeat(2 ** 20))
    const { runtime, logger } = await start({ writer: file({ ...options, roll_size_mb: 1 }) })
    logger.info('rolls')
    await runtime.close()
    const names = readdirSync(folder.path).filter((name) => !name.includes('-size'))
    expect(names.sort()).toEqual(['a-2.log', ...kept.map(backup), 'a-site.log', 'a.log'])
  })

  it.runIf(findTool('zstd'))('roll into zstd', async () => {
    const full = 'x'.repeat(2 ** 20)
    folder.write('a.log', full)
    const { runtime, logger } = await start({ writer: file({ roll_size_mb: 1, roll_compression: 'zstd' }) })
    logger.info('rolls')
    await runtime.close()
    const backup = readdirSync(folder.path).find((name) => name.endsWith('-size.log.zst')) ?? ''
    expect(String(execFileSync('zstd', ['-dc', at(backup)], { maxBuffer: 2 ** 21 }))).toBe(full)
  })

  it('keep their order across a reload, which opens one anew only if it was moved', async () => {
    const first = await start({ writer: file() })
    first.logger.info('one')
    const second = await start({ writer: file() }, { previous: first.runtime })
    second.logger.info('two')
    first.logger.info('three')
    await first.runtime.close()
    await until(() => read('a.log').includes('three'))
    renameSync(at('a.log'), at('moved'))
    const third = await start({ writer: file() }, { previous: second.runtime })
    third.logger.info('four')
    await Promise.all([second.runtime.close(), third.runtime.close()])
    expect([messages(read('moved')), messages(read('a.log'))]).toEqual([['one', 'two', 'three'], ['four']])
  })

  it.runIf(existsSync('/dev/full'))('on a full disk stop no request, and say what was dropped', async () => {
    const site = await createSite({ directives: 'log {\noutput file /dev/full\n}' })
    for (let i = 0; i < 5; i++) expect((await site.fetch(new Request('http://localhost/'))).status).toBe(200)
    await site.close()
    expect(stderr).toContain('ENOSPC')
    expect(stderr.match(/(?<="dropped":)\d+/g)?.reduce((sum, count) => sum + Number(count), 0)).toBe(5)
  })

  it('are written by the primary alone', async () => {
    const listeners = new Map<string, (message: never) => unknown>()
    const ask = async (topic: string, message: never) => listeners.get(topic)?.(message)
    const listen = (topic: string, listener: (message: never) => unknown) => {
      listeners.set(topic, listener)
      return () => listeners.delete(topic)
    }
    const cluster = (role: string) => ({ cluster: { role, listen, ask } as unknown as Cluster })
    const worker = await start({ writer: file() }, cluster('worker'))
    expect(readdirSync(folder.path)).toEqual([])
    const primary = await start({ writer: file() }, cluster('primary'))
    worker.logger.info('from a worker')
    await worker.runtime.close()
    await primary.runtime.close()
    expect(messages(read('a.log'))).toEqual(['from a worker'])
  })
})

it('holds a bounded amount for a reader that is stuck, and counts the rest', async () => {
  let resume = () => {}
  const stuck = new Promise<void>((resolve) => (resume = resolve))
  let written = 0
  const write = async (lines: string) => {
    await stuck
    written += messages(lines).length
  }
  const slow = defineModule({
    id: 'caddy.logging.writers.slow',
    schema: v.strictObject({}),
    provision: (): LogWriter => ({ key: 'slow', open: () => ({ write }) }),
  })
  const { runtime, logger } = await start(
    { writer: { output: 'slow' } },
    { registry: createRegistry([...registry.list(), slow]) },
  )
  for (let i = 0; i < 200; i++) logger.info('x'.repeat(100_000))
  resume()
  await runtime.close()
  expect(written).toBeLessThan(90)
  expect(stderr.match(/(?<="dropped":)\d+/g)?.reduce((sum, count) => sum + Number(count), written)).toBe(200)
})

describe('sockets', () => {
  it('get logs over TCP once they are up, and stderr gets them until then', async () => {
    const port = await freePort()
    const writer = { output: 'net', address: `127.0.0.1:${port}` }
    const config: Config = { logging: { logs: { default: { writer } } } }
    await expect(createSite({ config })).rejects.toThrow(/cannot connect to the log socket/)
    const { runtime, logger } = await start({ writer: { ...writer, soft_start: true } })
    logger.info('down')
    await until(() => stderr.includes('"down"'))
    let received = ''
    const collector = await listen(
      net.createServer((socket) => socket.on('data', (data) => (received += data))),
      port,
    )
    await until(() => {
      logger.info('up')
      return received.includes('"up"')
    })
    await runtime.close()
    await collector.close()
    expect(received).not.toContain('"down"')
  })

  it('get one datagram for each entry over UDP', async () => {
    const socket = createSocket('udp4').bind(0, '127.0.0.1')
    await once(socket, 'listening')
    const received: string[][] = []
    socket.on('message', (data) => received.push(messages(String(data))))
    const { runtime, logger } = await start({
      writer: { output: 'net', address: `udp/127.0.0.1:${socket.address().port}` },
    })
    for (const message of 'abc') logger.info(message)
    await runtime.close()
    await until(() => received.length === 3)
    socket.close()
    expect(received).toEqual([['a'], ['b'], ['c']])
  })
})
