import { createInterface } from 'node:readline'
import { Writable } from 'node:stream'
import { Runtime } from '@caddis/core/host'
import { defineCommand } from '../command.js'
import { readInput } from '../config-file.js'

interface Hasher {
  hash(plaintext: string, options?: Record<string, number | undefined>): Promise<string>
}

async function askTwice(): Promise<string> {
  const nowhere = new Writable({ write: (_chunk, _encoding, done) => done() })
  const terminal = createInterface({ input: process.stdin, output: nowhere, terminal: true, historySize: 0 })
  const lines = terminal[Symbol.asyncIterator]()
  const ask = async (prompt: string): Promise<string> => {
    process.stderr.write(prompt)
    const { value, done } = await lines.next()
    process.stderr.write('\n')
    if (done) throw new Error('no password was entered')
    return value
  }
  try {
    const password = await ask('Enter password: ')
    if (password !== (await ask('Confirm password: '))) throw new Error('the two passwords differ')
    return password
  } finally {
    terminal.close()
  }
}

const readPassword = async () => (process.stdin.isTTY ? askTwice() : (await readInput('-')).split(/\r?\n/, 1)[0])

export const hashPasswordCommand = defineCommand({
  name: 'hash-password',
  summary: 'Hash a password for basic_auth',
  details: 'Without --plaintext it asks for the password, or reads the first line of standard input.',
  flags: {
    plaintext: { type: 'string', short: 'p', value: 'password', help: 'The password' },
    algorithm: { type: 'string', short: 'a', value: 'name', help: 'bcrypt or argon2id (bcrypt)' },
    'bcrypt-cost': { type: 'integer', value: 'n', help: 'Each step doubles the work (14)' },
    'argon2id-time': { type: 'integer', value: 'n', help: 'The passes over the memory (1)' },
    'argon2id-memory': { type: 'integer', value: 'KiB', help: 'The memory to use (47104)' },
    'argon2id-threads': { type: 'integer', value: 'n', help: 'The lanes of that memory (1)' },
    'argon2id-keylen': { type: 'integer', value: 'bytes', help: 'The length of the hash (32)' },
  },
  async run(flags) {
    const { algorithm = 'bcrypt' } = flags
    const runtime = new Runtime({})
    const hasher = await runtime.context.loadField<Hasher>(`http.authentication.hashes.${algorithm}`, {}, 'hash')
    const password = flags.plaintext ?? (await readPassword())
    if (!password) throw new Error('the password is empty')
    const options = Object.entries(flags)
      .filter(([name, value]) => name.startsWith(`${algorithm}-`) && value !== undefined)
      .map(([name, value]) => [name.slice(algorithm.length + 1), value])
    console.log(await hasher.hash(password, Object.fromEntries(options)))
    await runtime.close()
  },
})
