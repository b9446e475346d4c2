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

type Entry = PolicyDraft & {
  issuersText: string
  settingsText: string
  hasPublic: boolean
  allPublic: boolean
  gone?: boolean
}

/** Stapling is turned off for all names or for none, so it keeps no policies apart. */
const settingsTextOf = ({ settings }: PolicyDraft) => fingerprint({ ...settings, disable_ocsp_stapling: undefined })

const leavesIssuerOpen = ({ issuers, implied }: PolicyDraft) => implied || issuers.length === 0

/** Whether two policies with the same settings can be one. */
function isAlike(a: Entry, b: Entry): boolean {
  if (!leavesIssuerOpen(a) || !leavesIssuerOpen(b) || b.subjects.length === 0) return a.issuersText === b.issuersText
  // The names decide the issuer, so internal and public ones stay apart.
  return a.hasPublic === b.hasPublic && a.allPublic === b.allPublic
}

/** For each policy, those that could be alike to it, in order. Comparing every pair takes too long for many sites. */
function kinOf(policies: Entry[]): Entry[][] {
  const open = new Set(policies.filter(leavesIssuerOpen).map(({ issuersText }) => issuersText))
  const lists = new Map<string, Entry[]>()
  return policies.map((policy) => {
    const key = `${policy.settingsText}\n${open.has(policy.issuersText) ? '' : policy.issuersText}`
    const list = lists.get(key) ?? []
    list.push(policy)
    lists.set(key, list)
    return list
  })
}

/** Joins later policies that are alike to this one, which goes itself if the catch-all makes it needless. */
function absorbLater(policy: Entry, kin: Entry[], policies: Entry[]): void {
  let names: Set<string> | undefined
  for (const later of kin.slice(kin.indexOf(policy) + 1)) {
    if (later.gone || !isAlike(policy, later)) continue
    if (names && later.subjects.length === 0) policy.subjects = [...names]
    if (policy.subjects.length > 0 && later.subjects.length === 0) {
      const between = policies.slice(policies.indexOf(policy) + 1, policies.indexOf(later))
      policy.gone = !between.some((other) => !other.gone && isWithin(policy, other))
      if (policy.gone) return
    } else {
      names ??= new Set(policy.subjects)
      for (const name of later.subjects) names.add(name)
      policy.hasPublic ||= later.hasPublic
      policy.allPublic &&= later.allPublic
      later.gone = true
    }
  }
  if (names) policy.subjects = [...names]
}

/** Finds the first later policy that takes all the names of one, among those whose names end as its first does. */
function laterCovering(drafts: PolicyDraft[]): (index: number) => PolicyDraft | undefined {
  const ending = (name: string) => name.slice(name.lastIndexOf('*') + 1).toLowerCase()
  const byEnding = new Map<string, number[]>()
  for (const [index, { subjects }] of drafts.entries()) {
    for (const key of subjects.length > 0 ? subjects.map(ending) : ['']) {
      if (!byEnding.get(key)?.push(index)) byEnding.set(key, [index])
    }
  }
  return (index) => {
    const policy = drafts[index] as PolicyDraft
    const labels = ending(policy.subjects[0] ?? '').split('.')
    const keys = ['', labels.join('.'), ...labels.map((_, i) => `.${labels.slice(i + 1).join('.')}`)]
    const covering = (at: number) => at > index && isWithin(policy, drafts[at] as PolicyDraft)
    return drafts[Math.min(...keys.map((key) => byEnding.get(key)?.find(covering) ?? drafts.length))]
  }
}

/** Orders policies from narrow to wide, and leaves out or joins those that make no difference, as Caddy does. */
export function consolidate(drafts: PolicyDraft[]): PolicyDraft[] {
  if (drafts.every(saysNothing)) return []
  stableSort(drafts, (a, b) => isWithin(a, b) || (!isWithin(b, a) && a.subjects.length > b.subjects.length))
  const coveringOf = laterCovering(drafts)
  const isNeedless = (policy: PolicyDraft, index: number) => {
    if (!saysNothing(policy) || policy.subjects.length === 0) return false
    const behind = coveringOf(index)
    if (!behind) return index === drafts.length - 1
    return behind.issuers.length === 0 && isBlank({ ...behind.settings, get_certificate: undefined })
  }
  const policies = drafts
    .filter((policy, index) => !isNeedless(policy, index))
    .map(
      (draft): Entry => ({
        ...draft,
        issuersText: fingerprint(draft.issuers),
        settingsText: settingsTextOf(draft),
        hasPublic: draft.subjects.some((name) => isPublicSubject(draft, name)),
        allPublic: isAllPublic(draft),
      }),
    )
  const kin = kinOf(policies)
  for (const [index, policy] of policies.entries()) if (!policy.gone) absorbLater(policy, kin[index] ?? [], policies)
  return policies.filter((policy) => !policy.gone && (policy.subjects.length > 0 || !saysNothing(policy)))
}
