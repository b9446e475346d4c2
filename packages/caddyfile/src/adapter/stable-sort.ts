const RUN = 20

/**
 * Sorts in place: insertion sort over runs of twenty, joined by SymMerge (Kim and Kutzner, 2004).
 *
 * Caddy's comparisons are not a strict order (a named matcher ties with two paths that do not tie with each other), so
 * the outcome depends on the algorithm. This is the one that Go's stable sort uses; `Array.sort` gives other routes.
 */
export function stableSort<T>(items: T[], less: (a: T, b: T) => boolean): T[] {
  const before = (i: number, j: number) => less(items[i] as T, items[j] as T)

  /** Exchanges the neighbouring ranges [start, middle) and [middle, end). */
  function rotate(start: number, middle: number, end: number): void {
    const moved = items.slice(start, middle)
    items.copyWithin(start, middle, end)
    for (const [i, item] of moved.entries()) items[end - moved.length + i] = item
  }

  function merge(start: number, middle: number, end: number): void {
    if (start >= middle || middle >= end) return
    if (middle - start === 1) {
      rotate(
        start,
        middle,
        search(middle, end, (i) => !before(i, start)),
      )
    } else if (end - middle === 1) {
      rotate(
        search(start, middle, (i) => before(middle, i)),
        middle,
        end,
      )
    } else {
      const centre = (start + end) >> 1
      const mirror = centre + middle
      const [low, high] = middle > centre ? [mirror - end, centre] : [start, middle]
      const cut = search(low, high, (i) => before(mirror - 1 - i, i))
      rotate(cut, middle, mirror - cut)
      merge(start, cut, centre)
      merge(centre, mirror - cut, end)
    }
  }

  for (let i = 1; i < items.length; i++) {
    for (let j = i; j % RUN > 0 && before(j, j - 1); j--) rotate(j - 1, j, j + 1)
  }
  for (let width = RUN; width < items.length; width *= 2) {
    for (let start = 0; start < items.length; start += 2 * width) {
      merge(start, start + width, Math.min(start + 2 * width, items.length))
    }
  }
  return items
}

/** The first index in [low, high) that passes, by bisection, or `high`. */
function search(low: number, high: number, passes: (index: number) => boolean): number {
  while (low < high) {
    const middle = (low + high) >> 1
    if (passes(middle)) high = middle
    else low = middle + 1
  }
  return low
}
