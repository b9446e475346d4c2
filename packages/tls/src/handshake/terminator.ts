import type { Socket } from 'node:net'
import type { TLSSocket } from 'node:tls'
import { type Logger, messageOf, normalizeIp } from '@caddis/core'
import { type Challenges, isChallengeHello } from '../acme/challenges.js'
import type { TlsTerminator } from '../api.js'
import type { Chooser } from '../certificates/chooser.js'
import { peekClientHello } from './client-hello.js'
import { handshake, ignore } from './handshaker.js'
import type { ConnectionPolicy } from './policy.js'

/** A fatal alert with the description internal_error, which is what Caddy sends when it has no certificate. */
const ALERT = Buffer.from([21, 3, 1, 0, 2, 2, 80])
const PLAIN_HTTP = /^(GET \/|HEAD |POST |PUT \/|OPTIO)/
const PLAIN_HTTP_ANSWER = 'HTTP/1.0 400 Bad Request\r\n\r\nClient sent an HTTP request to an HTTPS server.\n'

const ipOf = (address = '') => normalizeIp(address.replace(/^::ffff:(?=\d+\.)/, '')) ?? ''

/** Says its last words. What the client still sends is read, because unread bytes would turn the close into a reset. */
function dismiss(socket: Socket, words: string | Buffer): void {
  const timer = setTimeout(() => socket.destroy(), 1000).unref()
  socket
    .once('close', () => clearTimeout(timer))
    .resume()
    .end(words)
}

export function createTerminator(
  policies: readonly ConnectionPolicy[],
  parts: { chooser: Chooser; challenges: Challenges; logger: Logger; timeoutMs: number },
): TlsTerminator {
  const { chooser, challenges, logger, timeoutMs } = parts

  async function negotiate(socket: Socket): Promise<TLSSocket | undefined> {
    const hello = await peekClientHello(socket)
    if (Buffer.isBuffer(hello)) {
      if (!PLAIN_HTTP.test(hello.toString('latin1', 0, 5))) throw new Error('the client sent no TLS handshake')
      return void dismiss(socket, PLAIN_HTTP_ANSWER)
    }
    if (isChallengeHello(hello)) return void (await challenges.answerTls(hello, socket))
    const facts = {
      serverName: hello.serverName,
      remoteIp: ipOf(socket.remoteAddress),
      localIp: ipOf(socket.localAddress),
    }
    const policy = policies.find(({ matchers }) => matchers.every((matches) => matches(facts)))
    const certificate = policy && !policy.drop && (await chooser.choose(hello, facts.localIp, policy.preferences))
    if (!policy || !certificate) {
      const reason = policy && !policy.drop ? 'no certificate for the name' : 'no policy takes the connection'
      logger.debug(reason, { server_name: facts.serverName, remote_ip: facts.remoteIp })
      return void dismiss(socket, ALERT)
    }
    if (socket.destroyed || socket.readableEnded) throw new Error('the client left')
    const secure = await handshake(policy.serverFor(certificate), socket)
    // A second hello or a resumed session can name another server. What counts is the name that chose the policy.
    const named = String(Reflect.get(secure, 'servername') || '')
    if (named.toLowerCase() !== hello.serverName) Reflect.set(secure, 'servername', hello.serverName)
    if (!policy.clientAuth || (await policy.clientAuth.admits(secure))) return secure
    secure.destroy()
    throw new Error('the client has no acceptable certificate')
  }

  return {
    clientAuth: policies.some(({ clientAuth }) => clientAuth),
    async accept(socket) {
      socket.on('error', ignore)
      const { remoteAddress } = socket
      const timer = setTimeout(() => socket.destroy(), timeoutMs)
      try {
        return await negotiate(socket)
      } catch (error) {
        logger.debug('TLS handshake failed', { remote_ip: remoteAddress, error: messageOf(error) })
        socket.destroy()
        return undefined
      } finally {
        clearTimeout(timer)
      }
    },
  }
}
