import { type Cluster, type Context, messageOf } from '@caddis/core'
import { type Certificate, parseCertificate } from './certificate.js'
import type { Shelf, Supplier } from './managed.js'

const ALL = 'tls.certificates'
const ONE = 'tls.certificate'
const CHANGED = 'tls.changed'

/** A worker that keeps finding a certificate due asks about it no more often than this. */
const QUIET_MS = 1000

type Parcel = { name: string } & Pick<Certificate, 'chain' | 'key' | 'staple'>

const parcel = (name: string, { chain, key, staple }: Certificate): Parcel => ({ name, chain, key, staple })

/** Tells the workers of a new certificate or OCSP response. */
export function announce(cluster: Cluster | undefined, name: string, certificate: Certificate): void {
  cluster?.send(CHANGED, parcel(name, certificate))
}

/** Answers the workers' questions in the primary. */
export function supplyWorkers(cluster: Cluster, context: Context, shelf: Shelf, supplier: Supplier): void {
  context.onRetire(cluster.listen(ALL, () => [...shelf.held].map(([name, held]) => parcel(name, held.certificate))))
  context.onRetire(
    cluster.listen<string>(ONE, async (name) => {
      if (shelf.wants(name)) await supplier.refresh(name)
      const held = shelf.held.get(name)
      return held ? [parcel(name, held.certificate)] : []
    }),
  )
}

/** A worker's supplier: the primary. */
export function primarySupplier(cluster: Cluster, context: Context, shelf: Shelf): Supplier {
  const asking = new Map<string, Promise<void>>()
  function take({ name, chain, key, staple }: Parcel): void {
    if (!shelf.wants(name)) return
    const held = shelf.held.get(name)
    const { certificate } = held?.certificate.chain === chain ? held : shelf.put(name, parseCertificate(chain, key))
    certificate.staple = staple
  }
  async function ask(topic: string, name?: string): Promise<void> {
    try {
      for (const each of await cluster.ask<Parcel[]>(topic, name)) take(each)
    } catch (error) {
      context.logger.error('the primary gave no certificates', { identifier: name, error: messageOf(error) })
    }
  }
  return {
    start() {
      context.onRetire(cluster.listen(CHANGED, take))
      return ask(ALL)
    },
    refresh(name) {
      let answer = asking.get(name)
      if (!answer) {
        answer = ask(ONE, name).finally(() => setTimeout(() => asking.delete(name), QUIET_MS).unref())
        asking.set(name, answer)
      }
      return answer
    },
  }
}
