type Step = 'star' | ((char: string) => boolean)

// An escaped character, a character class, or any one character.
const PIECE = /\\[\s\S]|\[\^?(?:(?:\\[\s\S]|[^\\\]-])(?:-(?:\\[\s\S]|[^\\\]-]))?)+\]|[\s\S]/gu
const RANGE = /\\?([\s\S])(?:-\\?([\s\S]))?/gu

const code = (char: string) => char.codePointAt(0) ?? 0

function stepOf(piece: string): Step {
  if (piece === '*') return 'star'
  if (piece === '?') return (char) => char !== '/'
  // Alone, these begin something that never ends, and Go matches nothing to a malformed pattern.
  if (piece === '[' || piece === '\\') return () => false
  if (piece[0] !== '[') {
    const wanted = piece[0] === '\\' ? piece.slice(1) : piece
    return (char) => char === wanted
  }
  const negated = piece[1] === '^'
  const ranges = [...piece.slice(negated ? 2 : 1, -1).matchAll(RANGE)].map(([, low = '', high = low]) => ({
    low: code(low),
    high: code(high),
  }))
  return (char) => ranges.some(({ low, high }) => low <= code(char) && code(char) <= high) !== negated
}

/** Compiles a pattern in the syntax of Go's `path.Match`. Only the latest `*` is retried, so time stays linear. */
export function compileWildcard(pattern: string): (text: string) => boolean {
  const steps = (pattern.match(PIECE) ?? []).map(stepOf)
  const charAt = (text: string, at: number) => text.slice(at, at + ((text.codePointAt(at) ?? 0) > 0xffff ? 2 : 1))
  return (text) => {
    let index = 0
    let afterStar = -1
    let starEnd = 0
    for (let at = 0; at < text.length; ) {
      const step = steps[index]
      const char = charAt(text, at)
      if (step === 'star') {
        afterStar = ++index
        starEnd = at
      } else if (step?.(char)) {
        index++
        at += char.length
      } else if (afterStar >= 0 && text[starEnd] !== '/') {
        index = afterStar
        starEnd += charAt(text, starEnd).length
        at = starEnd
      } else return false
    }
    while (steps[index] === 'star') index++
    return index === steps.length
  }
}
