import type { Outline } from '@caddis/caddyfile/outline'
import { keyOf, type Problem } from './finding.js'

const HOLDS_RESPONSE_MATCHERS = /^(reverse_proxy|php_fastcgi|forward_auth|intercept)$/

/** Named matchers and snippets that nothing refers to. */
export function unused({ matchers, snippets, blocks }: Outline): Problem[] {
  const forResponses = blocks
    .flatMap(({ lines }) => lines.filter(({ name, hasBlock }) => hasBlock && HOLDS_RESPONSE_MATCHERS.test(name)))
    .flatMap(({ block }) =>
      block
        .filter(({ name }) => name[0] === '@')
        .map((line) => ({ line, used: block.some(({ args }) => args[0] === line.name) })),
    )
  const all = [...matchers, ...forResponses]
  // A snippet may define a matcher for some of the sites that import it.
  const used = new Set(all.filter((each) => each.used).map(({ line }) => keyOf(line.position)))
  return [
    ...all
      .filter(({ line }) => !used.has(keyOf(line.position)))
      .map(({ line: { name, position } }) => ({
        rule: 'unused-matcher',
        message: `the matcher ${name} is never used`,
        fix: `Put ${name} after the name of the directive that it is for, or remove it.`,
        position,
      })),
    ...snippets
      .filter((each) => !each.used)
      .map(({ line: { name, position } }) => ({
        rule: 'unused-snippet',
        message: `the snippet ${name} is never imported`,
        fix: `Write "import ${name.slice(1, -1)}" where it applies, or remove it.`,
        position,
      })),
  ]
}

/** A `{$NAME}` that vanishes. */
export function unsetVariables({ unset }: Outline): Problem[] {
  return unset.map(({ name, position }) => ({
    rule: 'unset-variable',
    message: `the variable ${name} is not set, so {$${name}} is empty`,
    fix: `Set it, pass --envfile, or give it a default: {$${name}:value}`,
    position,
  }))
}
