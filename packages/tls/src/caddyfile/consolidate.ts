import { type Line, stableSort } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'
import { covers, isInternalName, isIp } from '../names.js'
import type { IssuerJson } from './issuers.js'
import { fingerprint, isBlank } from './json.js'

/** An automation policy in the making. With no subjects it takes every name. */
export interface PolicyDraft {
  subjects: string[]
  issuers: IssuerJson[]
  settings: JsonObject
  /** Whether its issuer is the local CA only because its names are internal. */
  implied?: boolean
  /** Where errors about it point. */
  line?: Line
}

/** An on-demand policy gets a certificate for each name, so any number of wildcards will do. */
export function isPublicSubject({ settings }: PolicyDraft, name: string): boolean {
  return !isInternalName(name) && !isIp(name) && (settings.on_demand === true || name.split('*.').length <= 2)
}

export const isAllPublic = (policy: PolicyDraft) => policy.subjects.every((name) => isPublicSubject(policy, name))

function isWithin(inner: PolicyDraft, outer: PolicyDraft): boolean {
  if (outer.subjects.length === 0) return true
  const isCovered = (name: string) => outer.subjects.some((pattern) => covers(pattern, name))
  return inner.subjects.length > 0 && inner.subjects.every(isCovered)
}

const saysNothing = ({ issuers, settings }: PolicyDraft) => issuers.length === 0 && isBlank(settings)

type Entry = PolicyDraft & { issuersText: string; settingsText: string }

/** Stapling is turned off for all names or for none, so it keeps no policies apart. */
const settingsTextOf = ({ settings }: PolicyDraft) => fingerprint({ ...settings, disable_ocsp_stapling: undefined })

function isAlike(a: Entry, b: Entry): boolean {
  if (a.settingsText !== b.settingsText) return false
  const leavesIssuerOpen = ({ issuers, implied }: Entry) => implied || issuers.length === 0
  if (!leavesIssuerOpen(a) || !leavesIssuerOpen(b) || b.subjects.length === 0) return a.issuersText === b.issuersText
  // The names decide the issuer, so internal and public ones stay apart.
  const hasPublic = (policy: Entry) => policy.subjects.some((name) => isPublicSubject(policy, name))
  return hasPublic(a) === hasPublic(b) && isAllPublic(a) === isAllPublic(b)
}

/** Joins later policies that are alike to the one at `index`. False means that the catch-all makes it needless. */
function absorbLater(policies: Entry[], index: number): boolean {
  const policy = policies[index] as Entry
  for (let at = index + 1; at < policies.length; at++) {
    const later = policies[at] as Entry
    if (!isAlike(policy, later)) continue
    if (policy.subjects.length > 0 && later.subjects.length === 0) {
      if (!policies.slice(index + 1, at).some((other) => isWithin(policy, other))) return false
    } else {
      policy.subjects = [...new Set([...policy.subjects, ...later.subjects])]
      policies.splice(at--, 1)
    }
  }
  return true
}

/** Orders policies from narrow to wide, and leaves out or joins those that make no difference, as Caddy does. */
export function consolidate(drafts: PolicyDraft[]): PolicyDraft[] {
  if (drafts.every(saysNothing)) return []
  stableSort(drafts, (a, b) => isWithin(a, b) || (!isWithin(b, a) && a.subjects.length > b.subjects.length))
  const isNeedless = (policy: PolicyDraft, index: number) => {
    if (!saysNothing(policy) || policy.subjects.length === 0) return false
    const behind = drafts.find((later, at) => at > index && isWithin(policy, later))
    if (!behind) return index === drafts.length - 1
    return behind.issuers.length === 0 && isBlank({ ...behind.settings, get_certificate: undefined })
  }
  const policies = drafts
    .filter((policy, index) => !isNeedless(policy, index))
    .map((draft) => ({ ...draft, issuersText: fingerprint(draft.issuers), settingsText: settingsTextOf(draft) }))
  for (let index = 0; index < policies.length; ) {
    if (absorbLater(policies, index)) index++
    else policies.splice(index, 1)
  }
  return policies.filter((policy) => policy.subjects.length > 0 || !saysNothing(policy))
}
