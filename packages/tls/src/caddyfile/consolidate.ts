import { stableSort } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'
import { covers, isPublicName } from '../names.js'
import type { IssuerJson } from './issuers.js'
import { fingerprint } from './json.js'

/** An automation policy in the making. With no subjects it takes every name. */
export interface PolicyDraft {
  subjects: string[]
  issuers: IssuerJson[]
  settings: JsonObject
}

/** An on-demand policy gets a certificate for each name, so any number of wildcards will do. */
export function isPublicSubject({ settings }: PolicyDraft, name: string): boolean {
  return isPublicName(settings.on_demand ? name.replaceAll('*', 'a') : name)
}

export const isAllPublic = (policy: PolicyDraft) =>
  policy.subjects.every((name) => isPublicSubject(policy, name) && !name.endsWith('.ts.net'))

const isCovered = (name: string, by: PolicyDraft) => by.subjects.some((pattern) => covers(pattern, name))

function isWithin(inner: PolicyDraft, outer: PolicyDraft): boolean {
  if (outer.subjects.length === 0) return true
  return inner.subjects.length > 0 && inner.subjects.every((name) => isCovered(name, outer))
}

const NO_SETTINGS = fingerprint([[], {}])

/** Orders policies from narrow to wide, and leaves out or joins those that make no difference, as Caddy does. */
export function consolidate(drafts: PolicyDraft[]): PolicyDraft[] {
  stableSort(drafts, (a, b) => isWithin(a, b) || (!isWithin(b, a) && a.subjects.length > b.subjects.length))
  const all = drafts.map((draft) => ({ ...draft, kind: fingerprint([draft.issuers, draft.settings]) }))
  if (all.every(({ kind }) => kind === NO_SETTINGS)) return []
  // Internal names with no settings get the local CA when the config loads.
  const policies = all.filter((policy) => policy.kind !== NO_SETTINGS || isAllPublic(policy))

  /** Joins later policies of the same kind to the one at `index`. False means that it is itself of no use. */
  function absorbLater(index: number): boolean {
    const policy = policies[index] as (typeof policies)[number]
    for (let at = index + 1; at < policies.length; at++) {
      const later = policies[at] as typeof policy
      if (later.kind !== policy.kind) continue
      if (policy.subjects.length > 0 && later.subjects.length === 0) {
        const between = policies.slice(index + 1, at)
        const takesOver = (other: PolicyDraft) =>
          other.subjects.length === 0 || policy.subjects.some((name) => isCovered(name, other))
        if (!between.some(takesOver)) return false
      } else {
        policy.subjects = [...new Set([...policy.subjects, ...later.subjects])]
        policies.splice(at--, 1)
      }
    }
    return true
  }

  for (let index = 0; index < policies.length; ) {
    if (absorbLater(index)) index++
    else policies.splice(index, 1)
  }
  return policies
}
