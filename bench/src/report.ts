import type { Result, StartUp } from './measure.js'

const times = (ratio: number) => `${ratio.toFixed(2)}×`
const rate = (perSecond = Number.NaN) =>
  Number.isNaN(perSecond) ? '' : perSecond < 1000 ? perSecond.toFixed(0) : `${(perSecond / 1000).toFixed(1)}k`
const OTHERS = ['nginx', 'Express', 'Fastify']

export const TABLE_HEAD = `| Scenario | Ratio (range) | Aim | Caddis, req/s | Rival | p99, ms | Memory, MiB | ${OTHERS.join(' | ')} |
|${' --- |'.repeat(7 + OTHERS.length)}`

export function row({ scenario, ratio, spread, contenders }: Result): string {
  const [ours, theirs, ...rest] = contenders
  const cells = [
    scenario.title,
    `**${times(ratio)}** (${spread.map((each) => each.toFixed(2)).join('–')})`,
    `${scenario.target}×${ratio < scenario.target ? ', missed' : ''}`,
    rate(ours?.rate),
    `${theirs?.name} ${rate(theirs?.rate)}`,
    `${ours?.p99.toFixed(1)} / ${theirs?.p99.toFixed(1)}`,
    `${ours?.memory.toFixed(0)} / ${theirs?.memory.toFixed(0)}`,
    ...OTHERS.map((name) => rate(rest.find((each) => each.name === name)?.rate)),
  ]
  return `| ${cells.join(' | ')} |`
}

export function startUpLine({ caddis, node }: StartUp): string {
  const ratio = `${(caddis / node).toFixed(1)}× the ${node.toFixed(0)} ms`
  return `A one-site config answers ${caddis.toFixed(0)} ms after the command starts: ${ratio} of \`node -e ""\` (the aim is 8× at most).`
}

/** A bar for each scenario's ratio on a logarithmic scale, with a tick at its aim. */
export function chart(results: readonly Result[]): string {
  const [left, width, step, top] = [300, 420, 30, 44]
  const most = Math.max(8, ...results.map(({ ratio }) => ratio))
  const x = (ratio: number) => Math.round(left + (width * Math.log2(Math.max(ratio, 0.25) * 4)) / Math.log2(most * 4))
  const bottom = top + results.length * step
  const grid = [0.25, 0.5, 1, 2, 4, 8].map(
    (ratio) =>
      `<path d="M${x(ratio)} ${top - 6}V${bottom}" stroke="${ratio === 1 ? '#333' : '#ddd'}"/>` +
      `<text x="${x(ratio)}" y="${bottom + 16}" text-anchor="middle">${ratio}×</text>`,
  )
  const bars = results.map(({ scenario, ratio }, i) => {
    const y = top + i * step
    const colour = ratio >= scenario.target ? '#1f7a5c' : ratio >= 1 ? '#c98a1b' : '#b8432f'
    return [
      `<text x="${left - 12}" y="${y + 15}" text-anchor="end">${scenario.title.replaceAll('`', '')}</text>`,
      `<rect x="${Math.min(x(1), x(ratio))}" y="${y + 2}" width="${Math.abs(x(ratio) - x(1))}" height="18" fill="${colour}"/>`,
      `<path d="M${x(scenario.target)} ${y - 1}v24" stroke="#000" stroke-width="2"/>`,
      `<text x="${Math.max(x(ratio), x(scenario.target)) + 8}" y="${y + 15}">${times(ratio)}</text>`,
    ].join('')
  })
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 800 ${bottom + 30}" font-family="sans-serif" font-size="13">`,
    `<rect width="800" height="${bottom + 30}" fill="#fff"/>`,
    '<text x="16" y="22" font-weight="bold">Requests a second on one core: Caddis over its rival. A tick marks the aim.</text>',
    ...grid,
    ...bars,
    '</svg>\n',
  ].join('\n')
}
