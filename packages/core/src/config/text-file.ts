import { isUtf8 } from 'node:buffer'
import { readFileSync, statSync } from 'node:fs'
import { ConfigError, messageOf } from './config-error.js'
import { CONFIG_LIMITS } from './json.js'
import type { Position } from './position.js'

/** Decodes a file as people save them: UTF-8 with or without a byte-order mark, or UTF-16 with one. */
export function decodeText(bytes: Uint8Array, file: string): string {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return new TextDecoder('utf-16le').decode(bytes)
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return new TextDecoder('utf-16be').decode(bytes)
  const source = new TextDecoder().decode(bytes)
  const offset = source.includes('\0') ? source.indexOf('\0') : isUtf8(bytes) ? -1 : source.indexOf('\ufffd')
  if (offset < 0) return source
  const lines = source.slice(0, offset).split('\n')
  const position = { file, line: lines.length, column: (lines.at(-1) ?? '').length + 1, length: 1, source }
  const cause = source[offset] === '\0' ? 'UTF-16 without a byte-order mark' : 'a legacy code page such as Windows-1252'
  throw new ConfigError(`the file is not UTF-8: it looks like ${cause}`, {
    code: 'encoding',
    position,
    hint: 'Save it as UTF-8.',
  })
}

/** Reads and decodes a config file. `name` is what messages call it; `position` is where it was asked for. */
export function readConfigFile(path: string, name: string, position?: Position): string {
  let bytes: Buffer | undefined
  try {
    if (statSync(path).size <= CONFIG_LIMITS.bytes) bytes = readFileSync(path)
  } catch (cause) {
    const reason = `cannot read ${name}: ${messageOf(cause).replace(/^\w+: |, \w+( '.*)?$/g, '')}`
    throw new ConfigError(reason, { code: 'unreadable', position, cause })
  }
  if (!bytes) throw new ConfigError(`${name} passes the config size limit of 16 MiB`, { code: 'limit', position })
  return decodeText(bytes, name)
}
