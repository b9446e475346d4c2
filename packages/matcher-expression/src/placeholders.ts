import type { ASTNode } from '@marcbachmann/cel-js'
import { readDuration } from './library/time.js'
import { type Code, refuse, type Surroundings } from './program.js'
import { DYN } from './types.js'
import { CelMap, fail, Timestamp, type Value } from './values.js'

/** Turns each `{name}` into a call of `ph`, and each `\{name}` into `{name}`. As in Caddy, quotes make no difference. */
export function spellOutPlaceholders(source: string): string {
  return source.replace(/(\\?)\{([a-zA-Z][\w.-]+)\}/g, (_whole, escaped, name) =>
    escaped ? `{${name}}` : `ph(req, "${name}")`,
  )
}

/** The name in a call of `ph` that has it written out. */
export function placeholderName(node: ASTNode): string | undefined {
  const name = node.op === 'call' && node.args[0] === 'ph' ? node.args[1][1] : undefined
  return name?.op === 'value' && typeof name.args === 'string' ? name.args : undefined
}

function toValue(value: unknown, whole: boolean): Value {
  if (typeof value === 'string' || typeof value === 'boolean' || typeof value === 'bigint') return value
  if (typeof value === 'number') return whole && Number.isInteger(value) ? BigInt(value) : value
  if (value === undefined || value === null) return null
  if (value instanceof Date) return new Timestamp(BigInt(value.getTime()) * 1_000_000n)
  if (value instanceof Uint8Array) return Buffer.from(value)
  if (value instanceof Error) return value.message
  if (Array.isArray(value)) return value.map((item) => toValue(item, whole))
  if (Object.getPrototypeOf(value) !== Object.prototype) return String(value)
  return new CelMap(Object.entries(value).map(([key, item]) => [key, toValue(item, whole)]))
}

/** JavaScript has one type of number, so the name tells which of CEL's a placeholder has. */
function converter(name: string): (value: unknown) => Value {
  if (/^http\.(request\.duration|time_until_shutdown|reverse_proxy\.(upstream\.)?(duration|latency))$/.test(name)) {
    return (value) => (typeof value === 'string' ? readDuration(value) : toValue(value, false))
  }
  // Numbers from the config, in vars and maps, are doubles, since Caddy reads them from JSON.
  const whole = /^http\.(?!vars\.)/.test(name) && !name.endsWith('_ms')
  return (value) => toValue(value, whole)
}

/** `ph(req, name)`. */
export function compilePlaceholder(node: ASTNode, args: readonly ASTNode[], surroundings: Surroundings): Code {
  const [request, key] = args
  if (request?.args !== 'req' || !key || args.length > 2) refuse(node, 'ph takes req and the name of a placeholder')
  const name = surroundings.compile(key, surroundings)
  if (typeof name.constant === 'string') {
    const read = surroundings.context.placeholder(name.constant)
    const convert = converter(name.constant)
    return { type: DYN, run: ({ exchange }) => convert(read(exchange)) }
  }
  return {
    type: DYN,
    run(frame) {
      const text = name.run(frame)
      return typeof text === 'string' ? converter(text)(frame.exchange.placeholder(text)) : fail('ph needs a string')
    },
  }
}
