import { EventEmitter } from 'node:events'
import type { Socket } from 'node:net'
import { ConfigError } from '@caddis/core'
import { beforeEach, expect, it, vi } from 'vitest'
import { type ListenAddress, listenAddresses } from './address.js'
import { Ports } from './ports.js'

// Tests bind nothing but loopback, so for sockets on every interface a table stands in for the system.
const bound = vi.hoisted(() => new Map<string, (socket: unknown) => void>())
vi.mock('./bind.js', () => ({
  async bind({ key, port }: ListenAddress, accept: (socket: unknown) => void) {
    const clashes = (other: string) => other.endsWith(`:${port}`) && (other[0] === ':' || key[0] === ':')
    if (port === 1 || [...bound.keys()].some(clashes)) throw new Error('in use')
    bound.set(key, accept)
    return Object.assign(new EventEmitter(), { close: () => bound.delete(key) })
  },
}))

let delivered: string[]
let ports: Ports
beforeEach(() => {
  bound.clear()
  delivered = []
  ports = new Ports((key) => delivered.push(key), expect.unreachable as () => void)
})

const open = (...texts: string[]) =>
  ports.open(texts.flatMap((text) => listenAddresses(text, 'srv0', (reason) => new ConfigError(reason))))
const connect = (key: string, localAddress: string) => bound.get(key)?.({ localAddress } as Socket)

it('serves one interface and all the others from one socket', async () => {
  await open('127.0.0.1:80', ':80', '[::1]:80')
  ports.commit()
  for (const local of ['::ffff:127.0.0.1', '::ffff:192.0.2.1', '::1']) connect(':80', local)
  expect([...bound.keys()]).toEqual([':80'])
  expect(delivered).toEqual(['127.0.0.1:80', ':80', '[::1]:80'])
})

it('moves a port to one interface, and back if the rest of the config fails', async () => {
  await open(':80')
  ports.commit()
  await expect(open('127.0.0.1:80', '127.0.0.1:1')).rejects.toThrow('in use')
  connect(':80', '192.0.2.1')
  expect(delivered).toEqual([':80'])
  await open('127.0.0.1:80')
  expect([...bound.keys()]).toEqual(['127.0.0.1:80'])
})

it('holds a connection until its config is ready', async () => {
  await open(':80')
  connect(':80', '::1')
  expect(delivered).toEqual([])
  ports.commit()
  expect(delivered).toEqual([':80'])
})
