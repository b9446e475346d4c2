import {
  ABORT,
  type Exchange,
  type Handler,
  HttpError,
  type Matcher,
  type PretendedResponse,
  type Reply,
  type Traced,
  type Tracer,
  UNHANDLED,
} from '@caddis/core'
import type { RouteNode, RouteTree } from '../tree/build.js'
import { formatPlace, placeOf } from '../tree/source-lines.js'
import { summarize } from '../tree/summary.js'
import { watchChanges } from './changes.js'
import type { Step, Verdict } from './types.js'

const blank = () => ({ result: 'ran' as const, matchers: [], modules: [], notes: [] })

/** Follows one request through the modules, and writes down its steps. */
export class Recorder implements Tracer {
  readonly steps: Step[] = []
  /** The step that gave the response or the failure. */
  decided?: Step
  /** The backend that was last asked. */
  backend?: string
  /** Whether the path ended there, for want of its answer. */
  stopped = false
  readonly #tree: RouteTree
  readonly #pretended?: PretendedResponse
  readonly #latest = new Map<RouteNode, Step>()
  readonly #winners = new Map<string, Step>()
  #exchange?: Exchange
  #report: (step?: Step) => void = () => {}
  /** The step whose code is running. */
  #current?: Step
  /** The step of the route that was last tried. */
  #route?: Step
  /** Where verdicts go: a route's list, or that of the matcher around them. */
  #verdicts?: Verdict[]
  #status?: number
  #thrown?: unknown
  #error?: HttpError

  constructor(tree: RouteTree, pretended?: PretendedResponse) {
    this.#tree = tree
    this.#pretended = pretended
  }

  /** Whether a handler has answered since the last failure. */
  get answered(): boolean {
    return this.#status !== undefined && this.#error === this.#exchange?.error
  }

  /** Picks the request. Its subrequests run through the same modules, unrecorded. */
  follow(exchange: Exchange): void {
    this.#exchange = exchange
    this.#report = watchChanges(exchange)
  }

  matcher(matcher: Matcher, { id, config, position }: Traced): Matcher {
    const traced = async (exchange: Exchange) => {
      const outer = this.#verdicts
      if (!this.#sees(exchange) || !outer) return matcher(exchange)
      const inner: Verdict[] = []
      const verdict: Verdict = { matcher: summarize(id.replace('http.matchers.', ''), config), matched: false }
      outer.push(verdict)
      this.#verdicts = inner
      try {
        verdict.matched = Boolean(await matcher(exchange))
        return verdict.matched
      } catch (thrown) {
        if (this.#route) this.#fail(this.#route, thrown)
        throw thrown
      } finally {
        this.#verdicts = outer
        verdict.why =
          matcher.explain?.(exchange) ?? ([...new Set(inner.flatMap(({ why }) => why ?? []))].join('; ') || undefined)
        verdict.place = placeOf(position)
      }
    }
    return Object.assign(traced, { explain: matcher.explain })
  }

  handler(handler: Handler, { id, config }: Traced): Handler {
    return (next) => {
      let step: Step | undefined
      const handle = handler(async (exchange) => {
        if (!this.#sees(exchange)) return next(exchange)
        const own = step
        try {
          return await next(exchange)
        } finally {
          if (this.#sees(exchange)) this.#current = own
        }
      })
      return async (exchange) => {
        const own = this.#sees(exchange) && this.#enter(config)
        if (!own) return handle(exchange)
        step = own
        own.modules.push(id)
        this.#current = own
        try {
          const reply = await handle(exchange)
          if (this.#sees(exchange)) this.#answer(own, reply)
          return reply
        } catch (thrown) {
          if (this.#sees(exchange)) this.#fail(own, thrown)
          throw thrown
        }
      }
    }
  }

  route(exchange: Exchange, { config, path }: Traced, event: Parameters<Tracer['route']>[2]): void {
    if (!this.#sees(exchange)) return
    const node = this.#tree.nodes.get(config)
    if (event === 'tried') {
      if (node) this.#route = this.#tree.owners.get(node) === config ? this.#push(node) : undefined
      // A route that is not in the config has the path of the module that made it up.
      else this.#route = path.join('.') === 'apps.http' ? this.#pushRedirect() : undefined
      this.#verdicts = this.#route?.matchers
      return
    }
    const step = this.#route
    this.#verdicts = undefined
    if (!step) return
    if (event !== 'entered') step.result = event
    if (!node?.group) return
    if (event === 'skipped') {
      const winner = this.#winners.get(node.group)
      step.notes.push(
        `skipped: only one of its kind runs, and that was ${formatPlace(winner?.place) || 'an earlier one'}`,
      )
    } else if (event === 'entered') {
      this.#winners.set(node.group, step)
      const siblings = this.#tree.parents.get(node)?.children ?? []
      const later = siblings.slice(siblings.indexOf(node) + 1).filter(({ group }) => group === node.group)
      if (later.length > 0) step.excludes = later.flatMap(({ place }) => place ?? [])
    }
  }

  note(exchange: Exchange, text: string): void {
    if (this.#sees(exchange)) this.#current?.notes.push(text)
  }

  upstream(exchange: Exchange, address: string): PretendedResponse {
    const main = this.#exchange ?? exchange
    if (this.#sees(main)) this.backend = address
    if (exchange !== main) this.note(main, `asks ${address} for ${exchange.request.uri}, in a request of its own`)
    if (this.#pretended) {
      this.note(main, `${address} is taken to answer ${this.#pretended.status}`)
      return this.#pretended
    }
    if (!this.stopped) this.decided = this.#current
    this.stopped = true
    // No error route runs for a request that was cut off.
    main.abort()
    throw new HttpError(502, 'explain calls no backend')
  }

  /** Whether an event is to be recorded. If so, what happened since the last one is put down first. */
  #sees(exchange: Exchange): boolean {
    if (exchange !== this.#exchange || this.stopped) return false
    const { error } = exchange
    if (error && error !== this.#error) {
      this.#error = error
      this.#current = undefined
      this.#status = undefined
      const text = `error ${error.status}${error.message && `: ${error.message}`}`
      this.steps.push({ kind: 'error', text, depth: 0, ...blank() })
    }
    this.#report(this.#current)
    return true
  }

  #answer(step: Step, reply: Reply): void {
    if (reply === UNHANDLED || reply.status === this.#status) return
    const verb = this.#status === undefined ? 'answers' : 'changes the status to'
    step.notes.push(reply === ABORT ? 'closes the connection' : `${verb} ${reply.status}`)
    this.#status = reply.status
    this.decided = step
  }

  #fail(step: Step, thrown: unknown): void {
    if (thrown === this.#thrown) return
    const { status, message } = HttpError.from(thrown)
    step.notes.push(`fails with ${status}${message && `: ${message}`}`)
    this.#thrown = thrown
    this.#status = undefined
    this.decided = step
  }

  /** The step of a handler: its own, or that of the route whose line it shares. */
  #enter(config: unknown): Step | undefined {
    const node = this.#tree.nodes.get(config)
    if (!node) return this.#route ?? this.#current
    return this.#tree.owners.get(node) === config ? this.#push(node) : this.#stepOf(node)
  }

  #pushRedirect(): Step {
    const step: Step = { kind: 'route', text: 'automatic HTTPS: redirect to https://', depth: 0, ...blank() }
    this.steps.push(step)
    return step
  }

  #stepOf(node: RouteNode): Step | undefined {
    if (node.kind === 'server') return undefined
    if (this.#tree.roots.has(node)) return this.#tree.roots.get(node) === 'named' ? this.#current : undefined
    return this.#latest.get(node) ?? this.#push(node)
  }

  #push(node: RouteNode): Step {
    const parent = this.#tree.parents.get(node)
    const around = parent && this.#stepOf(parent)
    const { kind, text, place } = node
    const step: Step = { kind: kind as Step['kind'], text, place, depth: around ? around.depth + 1 : 0, ...blank() }
    this.steps.push(step)
    this.#latest.set(node, step)
    return step
  }
}
