/** Text with its `{$NAME}` and `{$NAME:default}` filled in. */
export interface Substituted {
  text: string
  /** The offset in the source that an offset of `text` came from. Offsets must be asked for in rising order. */
  sourceOffset(offset: number): number
  /** The variables that are unset and have no default. */
  unset: { name: string; offset: number; length: number }[]
}

/** Fills in environment variables. It comes before lexing, so a value may be several tokens or lines. */
export function substituteEnvironment(source: string): Substituted {
  const spans: { start: number; end: number; from: number; to: number }[] = []
  const unset: Substituted['unset'] = []
  let text = ''
  let done = 0
  for (let from = source.indexOf('{$'); from >= 0; from = source.indexOf('{$', done)) {
    const to = source.indexOf('}', from) + 1
    if (to === 0) break
    const [name = '', ...rest] = source.slice(from + 2, to - 1).split(':')
    const isSet = Object.hasOwn(process.env, name)
    const value = to - from === 3 ? '{$}' : isSet ? (process.env[name] ?? '') : rest.join(':')
    if (name && !isSet && rest.length === 0) unset.push({ name, offset: from, length: to - from })
    text += source.slice(done, from)
    spans.push({ start: text.length, end: text.length + value.length, from, to })
    text += value
    done = to
  }
  let next = 0
  return {
    text: text + source.slice(done),
    unset,
    sourceOffset(offset) {
      while ((spans[next]?.start ?? Number.POSITIVE_INFINITY) <= offset) next++
      const span = spans[next - 1]
      if (!span) return offset
      return offset < span.end ? span.from : span.to + offset - span.end
    },
  }
}
