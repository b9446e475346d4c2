import type { KeyObject } from 'node:crypto'
import type { Storage } from '@caddis/core'
import type { Challenges } from '../acme/challenges.js'

export interface IssueRequest {
  name: string
  privateKey: KeyObject
  mustStaple: boolean
  storage: Storage
  /** Whether a CA turned down the last attempt. */
  refusedBefore: boolean
  challenges: Challenges
  signal: AbortSignal
}

/** What a `tls.issuance.*` module provisions. */
export interface Issuer {
  /** Its folder in storage. */
  key: string
  /** Whether it signs here, at no cost and with no rate limit. */
  local: boolean
  prepare?(): Promise<unknown>
  /** Gives the chain as PEM text, and anything to store beside it. */
  issue(request: IssueRequest): Promise<{ chain: string; data?: unknown }>
}

/** A CA was reached and said no. Such attempts count against rate limits, so they are repeated slowly. */
export class Refusal extends Error {
  /** The ACME problem's type, without its namespace. */
  readonly type: string
  readonly retryAfterMs: number

  constructor(message: string, type = '', retryAfterMs = 0) {
    super(message)
    this.type = type
    this.retryAfterMs = retryAfterMs
  }
}
