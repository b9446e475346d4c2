import { type Cluster, messageOf } from '@caddis/core'

/** What travels between two processes: a message, a question if it has an `id`, or the answer to one. */
export type Envelope =
  | { topic: string; message: unknown; id?: number }
  | { answers: number; value?: unknown; error?: string; unheard?: boolean }

/** The other end of a channel. */
export interface Peer {
  /** It calls `failed` when the envelope cannot be sent. */
  send(envelope: Envelope, failed: (error: Error) => void): void
}

/** A question found no listener, or its process is gone. */
class Unanswered extends Error {}

type Listener = (message: unknown) => unknown

interface Question {
  peer: Peer
  resolve(value: unknown): void
  reject(error: Error): void
}

const ignore = () => {}

/** Topics, questions and answers over the channels between the primary and its workers. */
export class Link implements Cluster {
  readonly role: Cluster['role']
  readonly #peers = new Set<Peer>()
  readonly #listeners = new Map<string, { listener: Listener }[]>()
  readonly #questions = new Map<number, Question>()
  readonly #onError: (topic: string, error: unknown) => void
  #asked = 0

  /** `onError` hears of a listener that failed when nobody waits for its answer. */
  constructor(role: Cluster['role'], onError: (topic: string, error: unknown) => void) {
    this.role = role
    this.#onError = onError
  }

  add(peer: Peer): void {
    this.#peers.add(peer)
  }

  remove(peer: Peer): void {
    this.#peers.delete(peer)
    for (const question of this.#questions.values()) {
      if (question.peer === peer) question.reject(new Unanswered('the process ended before it answered'))
    }
  }

  listen<Message>(topic: string, listener: (message: Message) => unknown): () => void {
    const entry = { listener: listener as Listener }
    this.#listeners.set(topic, [...(this.#listeners.get(topic) ?? []), entry])
    return () => {
      const rest = this.#listeners.get(topic)?.filter((each) => each !== entry) ?? []
      if (rest.length > 0) this.#listeners.set(topic, rest)
      else this.#listeners.delete(topic)
    }
  }

  send(topic: string, message?: unknown): void {
    for (const peer of this.#peers) peer.send({ topic, message }, ignore)
  }

  ask<Answer>(topic: string, message?: unknown): Promise<Answer> {
    const [primary] = this.#peers
    if (this.role !== 'worker' || !primary) return Promise.reject(new Error('only a worker can ask the primary'))
    return this.askPeer(primary, topic, message)
  }

  async askAll<Answer>(topic: string, message?: unknown): Promise<Answer[]> {
    const answers = [...this.#peers].map((peer) =>
      this.askPeer<Answer>(peer, topic, message).then(
        (answer) => [answer],
        (error) => (error instanceof Unanswered ? [] : Promise.reject(error)),
      ),
    )
    return (await Promise.all(answers)).flat() as Answer[]
  }

  askPeer<Answer>(peer: Peer, topic: string, message?: unknown): Promise<Answer> {
    const id = this.#asked++
    return new Promise<Answer>((resolve, reject) => {
      this.#questions.set(id, { peer, resolve, reject })
      peer.send({ topic, message, id }, (error) => reject(new Unanswered(error.message)))
    }).finally(() => this.#questions.delete(id))
  }

  async receive(peer: Peer, envelope: Envelope): Promise<void> {
    if ('answers' in envelope) {
      const { answers, value, error, unheard } = envelope
      const question = this.#questions.get(answers)
      if (error === undefined) question?.resolve(value)
      else question?.reject(unheard ? new Unanswered(error) : new Error(error))
      return
    }
    const { topic, message, id } = envelope
    const listener = this.#listeners.get(topic)?.at(-1)?.listener
    try {
      const value = await listener?.(message)
      if (id === undefined) return
      const unheard = { answers: id, error: `nothing listens for "${topic}"`, unheard: true }
      peer.send(listener ? { answers: id, value } : unheard, ignore)
    } catch (error) {
      if (id === undefined) this.#onError(topic, error)
      else peer.send({ answers: id, error: messageOf(error) }, ignore)
    }
  }
}
