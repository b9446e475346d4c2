/** The ways to place `count` marks among `places`, as `count` wildcards can share out a text. */
function placings(places: number, count: number): number {
  let ways = 1
  for (let i = 1; i <= count; i++) ways *= (places + i) / i
  return ways
}

/**
 * Estimates the steps that a glob's regular expression may take on a path. Globs need lookaheads, which RE2 lacks,
 * and a backtracking engine tries every way in which several wildcards can share out the path.
 */
export function compileCost(glob: string): (path: string) => number {
  const segments = glob.split('/')
  const globstars = segments.filter((segment) => segment === '**').length
  const rivals = segments.map((segment) => (segment.match(/\*+|[+!]\(/g)?.length ?? 0) - 1).filter((count) => count > 0)
  if (globstars <= 1 && rivals.length === 0) return (path) => path.length
  return (path) => {
    const parts = path.split('/')
    const longest = parts.reduce((most, part) => Math.max(most, part.length), 0)
    return rivals.reduce(
      (steps, count) => steps * placings(longest, count),
      path.length * placings(parts.length, globstars - 1),
    )
  }
}
