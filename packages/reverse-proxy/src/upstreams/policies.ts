import type { Line } from '@caddis/caddyfile'
import { defineModule, type Exchange, field, type HttpRequest } from '@caddis/core'
import * as v from 'valibot'
import { described } from '../described.js'

/** What a policy knows of an upstream. */
export interface Choosable {
  /** The address as written. */
  readonly dial: string
  /** Whether it is healthy and has room for another request. */
  readonly available: boolean
  readonly backend: { readonly requests: number }
}

/** What a module of `http.reverse_proxy.selection_policies` provisions. `request` is the one to be sent. */
export type SelectionPolicy = <T extends Choosable>(
  upstreams: readonly T[],
  exchange: Exchange,
  request: HttpRequest,
) => T | undefined

export const POLICIES = 'http.reverse_proxy.selection_policies'

export const noOptions = { schema: v.strictObject({}), fromCaddyfile: (line: Line) => line.flag() && {} }

/** Of the available upstreams that cost least, one at random. */
function cheapest<T extends Choosable>(upstreams: readonly T[], costOf: (upstream: T) => number): T | undefined {
  let chosen: T | undefined
  let least = Number.POSITIVE_INFINITY
  let ties = 0
  for (const upstream of upstreams) {
    const cost = costOf(upstream)
    if (cost > least || !upstream.available) continue
    ties = cost < least ? 1 : ties + 1
    least = cost
    if (ties === 1 || Math.random() * ties < 1) chosen = upstream
  }
  return chosen
}

const free = () => 0
const load = (upstream: Choosable) => upstream.backend.requests

export const atRandom: SelectionPolicy = (upstreams) => cheapest(upstreams, free)

const random = defineModule({
  id: `${POLICIES}.random`,
  description: 'Chooses an available upstream at random.',
  ...noOptions,
  provision: () => atRandom,
})

const first = defineModule({
  id: `${POLICIES}.first`,
  description: 'Chooses the first available upstream.',
  ...noOptions,
  provision: (): SelectionPolicy => (upstreams) => upstreams.find((upstream) => upstream.available),
})

const leastConn = defineModule({
  id: `${POLICIES}.least_conn`,
  description: 'Chooses the upstream with the fewest requests under way.',
  ...noOptions,
  provision: (): SelectionPolicy => (upstreams) => cheapest(upstreams, load),
})

const randomChoose = defineModule({
  id: `${POLICIES}.random_choose`,
  description: 'Draws some upstreams at random, and chooses the least busy of them.',
  schema: v.strictObject({ choose: described(field.integer, 'How many to draw (2).') }),
  fromCaddyfile: (line) => ({ choose: line.upTo(1).integer() || undefined }),
  provision(config, context): SelectionPolicy {
    const count = config.choose || 2
    if (count < 2) throw context.error('choose must be at least 2', ['choose'])
    return (upstreams) => {
      const drawn = upstreams.filter((upstream) => upstream.available)
      while (drawn.length > count) drawn.splice(Math.floor(Math.random() * drawn.length), 1)
      return cheapest(drawn, load)
    }
  },
})

const roundRobin = defineModule({
  id: `${POLICIES}.round_robin`,
  description: 'Takes the upstreams in turn.',
  ...noOptions,
  provision(_config, { tracer }): SelectionPolicy {
    let turn = 0
    return (upstreams) => {
      if (tracer) turn = 0
      for (let left = upstreams.length; left > 0; left--) {
        const upstream = upstreams[++turn % upstreams.length]
        if (upstream?.available) return upstream
      }
      return undefined
    }
  },
})

const Weight = v.pipe(field.integer, v.minValue(0, 'a weight cannot be negative'))

const weightedRoundRobin = defineModule({
  id: `${POLICIES}.weighted_round_robin`,
  description: 'Takes the upstreams in turn, each for as many requests as its weight.',
  schema: v.strictObject({
    weights: described(v.array(Weight), "Each upstream's weight, in order. Zero gets no requests."),
  }),
  fromCaddyfile(line) {
    const weights = line.many().map((_word, i) => line.integer(i))
    const arg = weights.findIndex((weight) => weight < 0)
    if (arg >= 0) throw line.error('a weight cannot be negative', { arg })
    return { weights }
  },
  provision({ weights = [] }, { tracer }): SelectionPolicy {
    let turn = 0
    return (upstreams) => {
      if (weights.length < 2) return upstreams.find((upstream) => upstream.available)
      const shares = upstreams.map((upstream, i) => (upstream.available ? (weights[i] ?? 0) : 0))
      let place = (tracer ? 1 : ++turn) % shares.reduce((sum, share) => sum + share, 0)
      return upstreams.find((_upstream, i) => {
        place -= shares[i] ?? 0
        return place < 0
      })
    }
  },
})

export const SPREADING_POLICIES = [random, first, leastConn, randomChoose, roundRobin, weightedRoundRobin]
