import { fstatSync } from 'node:fs'
import { type JsonObject, joinHostPort, parseNetworkAddress } from '@caddis/core'
import { defineCommand, UsageError } from '../command.js'
import { readInput } from '../config-file.js'
import { headersOf, LOG_FLAGS, serveQuickly } from '../quick-server.js'

function addressesOf(listen: string): { address: string; port: number }[] {
  const { network, host, startPort, endPort } = parseNetworkAddress(listen)
  if (!network.startsWith('tcp')) return [{ address: listen, port: 0 }]
  return Array.from({ length: endPort - startPort + 1 }, (_, i) => ({
    address: `${network === 'tcp' ? '' : `${network}/`}${joinHostPort(host, startPort + i)}`,
    port: startPort + i,
  }))
}

function fill(body: string, values: Record<string, unknown>): string {
  return body.replace(/\{\{\s*(.*?)\s*\}\}/g, (action, name: string) => {
    if (Object.hasOwn(values, name)) return String(values[name])
    throw new UsageError(`the body can hold {{.N}}, {{.Port}} and {{.Address}}, but not ${action}`)
  })
}

export const respondCommand = defineCommand({
  name: 'respond',
  summary: 'Answer every request alike, for tests',
  details:
    'An argument of three digits is the status, and any other the body, which can also be piped in.\n' +
    'A range of ports starts a server for each; in the body, {{.N}}, {{.Port}} and {{.Address}} tell which.',
  args: ['[<body|status>]'],
  flags: {
    listen: { type: 'string', short: 'l', value: 'address', help: 'Where to listen (any free port)' },
    status: { type: 'integer', short: 's', value: 'code', help: 'The status (200)' },
    body: { type: 'string', short: 'b', value: 'text', help: 'The body' },
    header: { type: 'list', short: 'H', value: 'Field: value', help: 'A header of the response' },
    ...LOG_FLAGS,
  },
  async run(flags, [argument]) {
    const isStatus = flags.status === undefined && /^[1-9]\d\d$/.test(argument ?? '')
    const status = isStatus ? Number(argument) : (flags.status ?? 200)
    const stdin = fstatSync(0)
    const piped = () => (stdin.isFIFO() || stdin.isFile() ? readInput('-') : '')
    const body = flags.body ?? (isStatus ? undefined : argument) ?? (await piped())
    const headers = headersOf(flags.header)
    const servers: Record<string, JsonObject> = {}
    for (const [i, { address, port }] of addressesOf(flags.listen ?? ':0').entries()) {
      const text = fill(body, { '.N': i, '.Port': port, '.Address': address })
      const handle = [{ handler: 'static_response', status_code: status, headers, body: text }]
      servers[`static${i}`] = { listen: [address], routes: [{ handle }], automatic_https: { disable: true } }
    }
    for (const address of await serveQuickly(servers, flags)) console.log(`Server address: ${address}`)
  },
})
