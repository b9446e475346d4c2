import { once } from 'node:events'
import { chmodSync, lstatSync, rmSync } from 'node:fs'
import net from 'node:net'
import { messageOf } from '@caddis/core'
import { formatAddress, isTcp, type ListenAddress } from './address.js'

// The system lowers this to its own limit. Node's default of 511 drops connections in a burst.
const BACKLOG = 65_535

/** Opens a listening socket, whose connections arrive paused. It throws an error that says what to do. */
export async function bind(address: ListenAddress, accept: (socket: net.Socket) => void): Promise<net.Server> {
  const server = net.createServer({ allowHalfOpen: true, noDelay: true, pauseOnConnect: true }, accept)
  const { network, host, port } = address
  try {
    if (network === 'fd') server.listen({ fd: Number(host), backlog: BACKLOG })
    else if (network === 'unix') {
      await removeStaleSocket(host)
      server.listen({ path: host.replace(/^@/, '\0'), backlog: BACKLOG, exclusive: true })
    } else {
      const any = { tcp: undefined, tcp4: '0.0.0.0', tcp6: '::' }[network]
      server.listen({ host: host || any, port, ipv6Only: network === 'tcp6', backlog: BACKLOG, exclusive: true })
    }
    await once(server, 'listening')
    applyMode(address)
    return server
  } catch (error) {
    server.close()
    const [reason, hint] = explain(address, error)
    throw address.error(`cannot listen on ${formatAddress(address)}: ${reason}`, hint)
  }
}

/** Gives a unix socket's file the permissions that its address asks for. */
export function applyMode({ host, mode }: ListenAddress): void {
  if (mode !== undefined && host[0] !== '@' && process.platform !== 'win32') chmodSync(host, mode)
}

/** A server that was killed leaves its socket's file behind. One that still answers is left alone. */
async function removeStaleSocket(path: string): Promise<void> {
  if (!lstatSync(path, { throwIfNoEntry: false })?.isSocket()) return
  const probe = net.connect(path)
  const failure: NodeJS.ErrnoException | undefined = await once(probe, 'connect').then(
    () => undefined,
    (error) => error,
  )
  probe.destroy()
  if (failure?.code === 'ECONNREFUSED') rmSync(path, { force: true })
}

/** @internal */
export function explain(address: ListenAddress, error: unknown): [reason: string, hint?: string] {
  const { code } = error as NodeJS.ErrnoException
  const { port, host, network } = address
  if (network === 'fd') return [messageOf(error), 'The descriptor must be a socket that this process inherited.']
  if (!isTcp(address)) {
    if (code === 'EADDRINUSE') return ['the path is in use', 'Stop the program that has it, or choose another path.']
    return [messageOf(error), "The socket's folder must exist and be writable."]
  }
  if (code === 'EADDRINUSE') {
    return [
      'the port is in use',
      `Stop the program that has it, or choose another port. To find it: lsof -i :${port}\n` +
        'If it is Caddis, "caddis reload" gives it this config and "caddis stop" ends it.',
    ]
  }
  if (code === 'EACCES' && port < 1024) {
    return [
      'ports below 1024 need a privilege',
      'Use a higher port (the global options http_port and https_port move 80 and 443), or grant it:\n' +
        `AmbientCapabilities=CAP_NET_BIND_SERVICE under systemd, or sudo sysctl net.ipv4.ip_unprivileged_port_start=${port}`,
    ]
  }
  if (code === 'EADDRNOTAVAIL') return [`this machine has no address ${host}`, 'Correct bind or default_bind.']
  return [messageOf(error)]
}
