import { readFileSync } from 'node:fs'
import { inspector } from '@caddis/inspect'
import { adapt, type ExplainOptions, type LoadOptions, messageOf } from 'caddis'

/** Gives the data of the explain page for a query. */
export type Explainer = (query: URLSearchParams) => Promise<object>

const ANSWERS = new Map<string, ExplainOptions>([
  ['not known', {}],
  ['200', { upstreamStatus: 200 }],
  ['200, X-Accel-Redirect', { upstreamHeaders: { 'X-Accel-Redirect': '/hatch-chart.csv' } }],
  ['404', { upstreamStatus: 404 }],
])

/** Explains requests to the demo's own Caddyfile, in `folder`, which listens on `port`. */
export async function createExplainer(
  folder: string,
  port: string,
  { now = Date.now }: LoadOptions,
): Promise<Explainer> {
  const { config } = await adapt({ file: 'Caddyfile' }, { baseDir: folder })
  const source = readFileSync(`${folder}Caddyfile`, 'utf8').trimEnd().split(/\r?\n/)
  const shown = (text: string) => text.replaceAll(folder, '')

  async function explain(url: string, time: string, answer: string) {
    const at = Date.parse(`${time}Z`)
    if (Number.isNaN(at)) throw new Error(`"${time}" is not a time such as 2026-11-08T04:00`)
    const request = { url: url.startsWith('/') ? `http://localhost:${port}${url}` : url }
    const { steps, result } = await inspector.explain(config, request, { ...ANSWERS.get(answer), at, baseDir: folder })
    return {
      result: shown(result.text),
      steps: steps.map((step) => ({
        line: step.place?.line ?? 0,
        depth: step.depth,
        state: step.kind === 'error' ? 'error' : step.result,
        text: shown(step.text),
        details: inspector.stepDetails(step).map(shown),
      })),
    }
  }

  return async (query) => {
    const url = query.get('url')?.trim() || '/flies/elk-hair-caddis'
    const at = query.get('at') || new Date(now()).toISOString().slice(0, 16)
    const answer = query.get('answer') ?? 'not known'
    const { result, steps } = await explain(url, at, answer).catch((error) => ({ result: messageOf(error), steps: [] }))
    const lines = source.map((text, i) => {
      const states = steps.filter(({ line }) => line === i + 1).map(({ state }) => state)
      return { number: i + 1, text, state: states.includes('ran') ? 'ran' : (states[0] ?? '') }
    })
    return { url, at, answer, answers: [...ANSWERS.keys()], result, steps, lines }
  }
}
