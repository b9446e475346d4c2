import type { Line } from '@caddis/caddyfile'
import { compileRegexp, defineModule, field, joinHostPort, maskIp, normalizeIp, splitHostPort } from '@caddis/core'
import * as v from 'valibot'
import type { LogFilter } from '../contracts.js'
import { described } from '../described.js'

export const filterId = (name: string) => `caddy.logging.encoders.filter.${name}`

/** A filter that changes text, alone or in a list, and leaves other values as they are. */
export function changingText(change: (text: string) => string): LogFilter {
  const changed = (value: unknown) => (typeof value === 'string' ? change(value) : value)
  return (key, value) => [key, Array.isArray(value) ? value.map(changed) : changed(value)]
}

/** The first four bytes of the SHA-256. */
export const shortHash = (text: string) => process.getBuiltinModule('node:crypto').hash('sha256', text).slice(0, 8)

const remove = defineModule({
  id: filterId('delete'),
  description: 'Leaves a log field out.',
  schema: v.strictObject({}),
  fromCaddyfile: () => ({}),
  provision: (): LogFilter => () => undefined,
})

const hash = defineModule({
  id: filterId('hash'),
  description: 'Replaces the text of a log field by the first four bytes of its SHA-256.',
  schema: v.strictObject({}),
  fromCaddyfile: () => ({}),
  provision: () => changingText(shortHash),
})

const rename = defineModule({
  id: filterId('rename'),
  description: 'Gives a log field another key.',
  schema: v.strictObject({ name: described(v.string(), 'The new key.') }),
  fromCaddyfile: (line) => ({ name: line.args[0] || undefined }),
  provision:
    ({ name = '' }): LogFilter =>
    (_key, value) => [name, value],
})

const replace = defineModule({
  id: filterId('replace'),
  description: "Replaces a log field's value.",
  schema: v.strictObject({ value: described(v.string(), 'The text to log instead.') }),
  fromCaddyfile: (line) => ({ value: line.args[0] || undefined }),
  provision:
    ({ value = '' }): LogFilter =>
    (key) => [key, value],
})

const ipMask = defineModule({
  id: filterId('ip_mask'),
  description: 'Keeps only the network of each IP address in a log field.',
  schema: v.strictObject({
    ipv4_cidr: described(field.integer, 'The bits of an IPv4 address to keep.'),
    ipv6_cidr: described(field.integer, 'The bits of an IPv6 address to keep.'),
  }),
  fromCaddyfile(line) {
    const bits = line.arity(0, 2).map((_text, i) => line.integer(i))
    line.readBlock({ ipv4: (sub) => (bits[0] = sub.integer()), ipv6: (sub) => (bits[1] = sub.integer()) })
    return { ipv4_cidr: bits[0] || undefined, ipv6_cidr: bits[1] || undefined }
  },
  provision({ ipv4_cidr, ipv6_cidr }) {
    const mask = (text: string) => {
      const { host = text, port = '' } = splitHostPort(text) ?? {}
      const address = normalizeIp(host)?.replace(/^::ffff:(?=\d+\.)/, '')
      if (!address) return text
      // As in Caddy, nothing is kept of an address whose family has no length.
      const masked = maskIp(address, ipv4_cidr || -1, ipv6_cidr || -1) ?? '<nil>'
      return port ? joinHostPort(masked, port) : masked
    }
    return changingText((text) => Array.from(text.split(','), (each) => mask(each.trim())).join(', '))
  },
})

const Operation = v.strictObject({
  regexp: described(v.string(), "The pattern, in Go's syntax."),
  value: described(v.string(), 'The replacement, which may name groups as `${1}`.'),
})

const parseOperation = ({ args }: Line) => ({ regexp: args[0] || undefined, value: args[1] || undefined })

async function replacing(operations: v.InferOutput<typeof Operation>[]): Promise<LogFilter> {
  const steps = await Promise.all(
    operations.map(async ({ regexp = '', value = '' }) => ({ pattern: await compileRegexp(regexp), value })),
  )
  return changingText((text) => steps.reduce((result, { pattern, value }) => pattern.replaceAll(result, value), text))
}

const regexp = defineModule({
  id: filterId('regexp'),
  description: 'Replaces each match of a pattern in a log field.',
  schema: Operation,
  fromCaddyfile: parseOperation,
  provision: (operation) => replacing([operation]),
})

const multiRegexp = defineModule({
  id: filterId('multi_regexp'),
  description: 'Applies several pattern replacements to a log field, in order.',
  schema: v.strictObject({
    operations: v.pipe(v.array(Operation), v.nonEmpty('expected an operation'), v.description('The replacements.')),
  }),
  fromCaddyfile(line) {
    const operations: object[] = []
    line.readBlock({ regexp: (sub) => sub.two() && operations.push(parseOperation(sub)) })
    if (operations.length === 0) throw line.error('multi_regexp needs at least one regexp in its block')
    return { operations }
  },
  provision: ({ operations }) => replacing(operations),
})

export const FIELD_FILTERS = [remove, hash, rename, replace, ipMask, regexp, multiRegexp]
