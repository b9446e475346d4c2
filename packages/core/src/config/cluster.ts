/**
 * The link between the processes of `caddis run --workers`. Each of them provisions and starts the same config: the
 * primary first. The primary serves no requests, and owns what there must be one of: the admin API, certificates,
 * log files, rate counts and active health checks. Messages are copied with `structuredClone`'s rules.
 */
export interface Cluster {
  readonly role: 'primary' | 'worker'
  /** Takes a topic's messages until the returned function is called. Of several listeners, the newest gets them. */
  listen<Message>(topic: string, listener: (message: Message) => unknown): () => void
  /** Sends from a worker to the primary, or from the primary to every worker. With no listener it is dropped. */
  send(topic: string, message?: unknown): void
  /** From a worker: what the primary's listener gives. It rejects when that throws, or when there is none. */
  ask<Answer>(topic: string, message?: unknown): Promise<Answer>
  /** From the primary: what each living worker's listener gives. A worker with none is left out. */
  askAll<Answer>(topic: string, message?: unknown): Promise<Answer[]>
}
