import { defineGlobalOption, type GlobalOption } from '../extensions.js'
import type { Line } from '../syntax/line.js'
import { defaultOrder, moveDirective } from './order.js'
import { type Adaptation, attempt, type Scope } from './scope.js'
import { unknownDirective } from './unknown-directive.js'

export const orderOption = defineGlobalOption<string[]>({
  name: 'order',
  parse(line, { registry }, order = defaultOrder(registry)) {
    const [name = '', , anchor = ''] = line.arity(2, 3)
    if (!registry.get(`caddyfile.directives.${name}`)) throw unknownDirective(line.shift(), registry)
    const where = line.choice(['first', 'last', 'before', 'after'], 1)
    line.arity(where === 'first' || where === 'last' ? 2 : 3)
    const to = where === 'before' ? { before: anchor } : where === 'after' ? { after: anchor } : where
    if (!moveDirective(order, name, to)) throw line.error(`"${anchor}" has no place in the order`, { arg: 2 })
    return order
  },
})

/** Reads the global options into the adaptation, and gives those that were used. */
export function readGlobalOptions(
  lines: readonly Line[],
  adaptation: Adaptation,
  scope: Scope,
): Map<GlobalOption, Line> {
  const { registry, options } = adaptation
  const used = new Map<GlobalOption, Line>()
  for (const line of lines) {
    attempt(adaptation, line, () => {
      const option = registry.get<GlobalOption & { id: string }>(`caddyfile.options.${line.name}`)
      if (!option) throw unknownDirective(line, registry, 'options')
      options.set(line.name, option.parse(line, scope, options.get(line.name)))
      used.set(option, line)
    })
  }
  adaptation.order = scope.option<string[]>('order') ?? adaptation.order
  return used
}
