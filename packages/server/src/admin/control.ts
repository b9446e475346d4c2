import type { Adapted, JsonObject, Registry } from '@caddis/core'

/** A config to load. With null nothing runs but the admin API. */
export interface Change extends Partial<Omit<Adapted, 'config'>> {
  config: JsonObject | null
  /** Loads it even if it equals the running one. */
  force?: boolean
  /** The file that the config was read from, if it was. */
  file?: string
}

/** What the admin API can do to its server. */
export interface Control {
  readonly config: JsonObject | null
  readonly registry: Registry
  readonly baseDir: string
  /** Whether the latest load worked, and when the last one that did was, in epoch milliseconds. */
  readonly lastLoad: { succeeded: boolean; succeededAt: number }
  /** Changes run one at a time, so `decide` sees the config that its change replaces. */
  change(decide: () => Change | Promise<Change>): Promise<void>
  close(): Promise<void>
}
