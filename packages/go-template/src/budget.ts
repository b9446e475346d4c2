/** What one render may use. Past any of these it fails with an error that names the limit. */
export interface Limits {
  /** Units of work: one for a piece of text or a turn of a loop, more for a call and for the data it makes. */
  steps: number
  /** How deep templates may call each other. */
  depth: number
  /** The longest output or string, in characters. */
  size: number
}

const DEFAULT_LIMITS: Limits = { steps: 10_000_000, depth: 100, size: 32 * 1024 * 1024 }
const MAX_LIST_LENGTH = 1_000_000
const MAX_VALUE_DEPTH = 200

/** Counts the work of a render. Templates that include one another share one. */
export class Budget {
  readonly limits: Limits
  #steps = 0
  #depth = 0

  constructor(limits?: Partial<Limits>) {
    this.limits = limits ? { ...DEFAULT_LIMITS, ...limits } : DEFAULT_LIMITS
  }

  /** Records work, and throws once there has been too much. */
  spend(steps: number): void {
    this.#steps += steps
    if (this.#steps > this.limits.steps) throw new Error(`the limit of ${this.limits.steps} steps is used up`)
  }

  /** Throws if a string of this length would be too long. */
  checkSize(size: number): void {
    if (size > this.limits.size) throw new Error(`the text would pass the size limit of ${this.limits.size} bytes`)
  }

  /** Runs `body` one level deeper. */
  descend<T>(body: () => T | Promise<T>): T | Promise<T> {
    if (this.#depth >= this.limits.depth) throw new Error(`templates nest past the depth limit of ${this.limits.depth}`)
    this.#depth++
    let waiting = false
    try {
      const result = body()
      if (!(result instanceof Promise)) return result
      waiting = true
      return result.finally(() => this.#depth--)
    } finally {
      if (!waiting) this.#depth--
    }
  }
}

// Printing, comparing and copying recurse through shared code, far from the render that asked for them. They are
// synchronous, so the budget of the running call is kept here instead of being handed to each of them.
let active: Budget | undefined

/** Calls `work` with `budget` as the one that {@link spend} and {@link checkSize} charge. */
export function charging<T>(budget: Budget, work: () => T): T {
  const outer = active
  active = budget
  try {
    return work()
  } finally {
    active = outer
  }
}

export function spend(steps: number): void {
  active?.spend(steps)
}

export function checkSize(size: number): void {
  ;(active ?? new Budget()).checkSize(size)
}

export function checkListLength(length: number): void {
  if (length > MAX_LIST_LENGTH) throw new Error(`the list would pass the limit of ${MAX_LIST_LENGTH} items`)
}

/** Charges for one value met while walking nested data, which may contain itself. */
export function visit(depth: number): void {
  if (depth > MAX_VALUE_DEPTH) throw new Error(`a value contains itself, or nests past the limit of ${MAX_VALUE_DEPTH}`)
  active?.spend(2)
}

/** Joins what `show` makes of each item, and stops as soon as the result is too long. */
export function joinWithin<T>(items: Iterable<T>, separator: string, show: (item: T) => string): string {
  let text: string | undefined
  for (const item of items) {
    text = text === undefined ? show(item) : text + separator + show(item)
    checkSize(text.length)
  }
  return text ?? ''
}
