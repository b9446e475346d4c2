import { defineCommand, UsageError } from '../command.js'
import { CONFIG_FLAGS, printWarnings, readConfig } from '../config-file.js'
import { ENVFILE_FLAG, loadEnvFiles } from '../env-file.js'
import { requireInspector } from '../inspector.js'

function readHeader(text: string): [name: string, value: string] {
  const [, name, value = ''] = /^([!#$%&'*+.^`|~\w-]+):\s*(.*)$/.exec(text) ?? []
  if (name === undefined) throw new UsageError(`a header is written "Name: value", not "${text}"`)
  return [name, value]
}

/** An ISO 8601 time, or a time of day, which is today's. Without an offset it is local. */
function readTime(text: string): number {
  const now = new Date()
  const today = new Date(now.getTime() - now.getTimezoneOffset() * 60_000).toISOString().slice(0, 10)
  const [, day = today, clock = '00:00'] = /^(\d{4}-\d\d-\d\d)?[T ]?(\d\d:\d\d.*)?$/i.exec(text) ?? [text, '']
  const time = Date.parse(`${day}T${clock}`)
  // Date.parse turns 30 February into a day in March.
  if (Number.isNaN(time) || !new Date(`${day}T00:00Z`).toISOString().startsWith(day)) {
    throw new UsageError(`--at takes a time such as 2026-03-02T04:00:00Z or 04:00, not "${text}"`)
  }
  return time
}

export const explainCommand = defineCommand({
  name: 'explain',
  summary: "Show one request's path through a config",
  details: 'It runs the real modules, but opens no port and calls no backend.',
  args: ['<url>'],
  flags: {
    ...CONFIG_FLAGS,
    ...ENVFILE_FLAG,
    request: { type: 'string', short: 'X', value: 'method', help: 'The method (GET)' },
    header: { type: 'list', short: 'H', value: 'name: value', help: 'A header of the request' },
    data: { type: 'string', short: 'd', value: 'text', help: 'The body of the request, which makes it a POST' },
    'remote-ip': { type: 'string', value: 'ip', help: "The client's address (127.0.0.1)" },
    at: { type: 'string', value: 'time', help: 'The time, such as 2026-03-02T04:00:00Z or 04:00 (now)' },
    'upstream-status': { type: 'integer', value: 'code', help: 'Pretend that backends answer with this status' },
    'upstream-header': { type: 'list', value: 'name: value', help: 'Pretend that backends answer with this header' },
    json: { type: 'boolean', help: 'Print JSON' },
  },
  async run(flags, [url]) {
    if (url === undefined) throw new UsageError('explain needs a URL, such as https://example.com/path')
    const inspector = requireInspector()
    const { data: body, request: method = body === undefined ? 'GET' : 'POST' } = flags
    const request = {
      method,
      url: url.includes('://') ? url : `http://${url}`,
      headers: flags.header.map(readHeader),
      body,
    }
    const options = {
      remoteAddress: flags['remote-ip'],
      at: flags.at === undefined ? undefined : readTime(flags.at),
      upstreamStatus: flags['upstream-status'],
      upstreamHeaders: flags['upstream-header'].length > 0 ? flags['upstream-header'].map(readHeader) : undefined,
    }
    loadEnvFiles(flags.envfile)
    const { config, warnings } = await readConfig(flags)
    printWarnings(warnings)
    const explanation = await inspector.explain(config, request, options)
    console.log(flags.json ? JSON.stringify(explanation, undefined, 2) : inspector.formatExplanation(explanation))
    if (!flags.json && explanation.result.kind === 'upstream')
      console.log('Add --upstream-status 200 to follow its answer.')
  },
})
