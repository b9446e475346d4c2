import type { Explanation } from '@caddis/core'
import type { Step } from './explain/types.js'
import type { Finding } from './lint/finding.js'
import type { RouteNode } from './tree/build.js'
import { formatPlace } from './tree/source-lines.js'

type Row = [place: string, text: string]

function columns(rows: Row[]): string {
  const width = rows.reduce((most, [place]) => Math.max(most, place.length), 0)
  return rows.map(([place, text]) => (width > 0 ? `${place.padEnd(width)}  ${text}` : text).trimEnd()).join('\n')
}

const MARKS = { ran: '✓', unmatched: '✗', skipped: '-' }
const MOST_IN_A_ROW = 12

/** What a step did, a sentence each. */
export function stepDetails({ matchers, excludes, rewrite, notes }: Step): string[] {
  const places = excludes?.slice(0, MOST_IN_A_ROW).map(formatPlace) ?? []
  const more = (excludes?.length ?? 0) - places.length
  return [
    ...matchers.map(
      ({ matcher, matched, why }) => `${matched ? 'matches' : 'does not match'} ${matcher}${why ? `: ${why}` : ''}`,
    ),
    ...(places.length > 0
      ? [`wins, so these are skipped: ${places.join(', ')}${more > 0 ? ` and ${more} more` : ''}`]
      : []),
    ...(rewrite ? [`rewrites ${rewrite.from} to ${rewrite.to}`] : []),
    ...notes,
  ]
}

/** An explanation as `caddis explain` prints it. */
export function formatExplanation({ request, server, steps, result }: Explanation): string {
  const rows: Row[] = []
  let missed = 0
  for (const [i, step] of steps.entries()) {
    const indent = '  '.repeat(step.depth)
    missed = step.result === 'unmatched' ? missed + 1 : 0
    if (missed > MOST_IN_A_ROW) {
      if (steps[i + 1]?.result !== 'unmatched') rows.push(['', `${indent}✗ and ${missed - MOST_IN_A_ROW} more`])
    } else if (step.kind === 'error') rows.push(['', ''], ['', `! ${step.text}; the error routes run`])
    else {
      rows.push([
        formatPlace(step.place),
        `${indent}${MARKS[step.result]} ${step.kind === 'site' ? 'site ' : ''}${step.text}`,
      ])
      for (const detail of stepDetails(step)) rows.push(['', `${indent}    ${detail}`])
    }
  }
  const head = `${request.method} ${request.url} from ${request.remoteAddress} at ${request.at.replace('.000', '')}`
  const taken = server && `The server ${server.name}${server.place ? ` (${formatPlace(server.place)})` : ''} takes it.`
  return [taken ? `${head}\n${taken}` : head, columns(rows), result.text].filter(Boolean).join('\n\n')
}

/** Servers as `caddis routes` draws them. */
export function formatRoutes(servers: readonly RouteNode[]): string {
  const rows: Row[] = []
  const draw = (node: RouteNode, lead: string, under: string, rivals: boolean) => {
    const { kind, text, match, place, children } = node
    const shown = match && kind !== 'site' && !text.includes(match.replace(/^path /, ''))
    const remarks = [shown && `if ${match}`, rivals && 'else'].filter(Boolean).reverse().join(' ')
    rows.push([formatPlace(place), `${lead}${kind === 'site' ? 'site ' : ''}${text}${remarks && `  [${remarks}]`}`])
    const groups = new Set<string | undefined>()
    for (const [i, child] of children.entries()) {
      const last = i === children.length - 1
      draw(
        child,
        under + (last ? '└─ ' : '├─ '),
        under + (last ? '   ' : '│  '),
        !!child.group && groups.has(child.group),
      )
      groups.add(child.group)
    }
  }
  for (const [i, server] of servers.entries()) {
    if (i > 0) rows.push(['', ''])
    draw(server, '', '', false)
  }
  return rows.length > 0 ? columns(rows) : 'The config has no server.'
}

/** A finding as `caddis lint` prints it. */
export function formatFinding({ rule, message, fix, file, line, column, excerpt }: Finding): string {
  const place = file === undefined ? '' : `${file}:${line}:${column}: `
  return [`${place}${message} [${rule}]`, excerpt, fix?.replace(/^/gm, '  ')].filter(Boolean).join('\n')
}
