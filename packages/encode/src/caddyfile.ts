import { defineDirective, type Line, parseResponseMatcher, type ResponseMatchJson } from '@caddis/caddyfile'
import { didYouMean, type JsonObject } from '@caddis/core'

export const encodeDirective = defineDirective({
  name: 'encode',
  parse(line, scope) {
    const encodings: JsonObject = {}
    const prefer: string[] = []
    const json: { minimum_length?: number; match?: ResponseMatchJson } = {}
    const offer = (name: string, options: JsonObject) => {
      encodings[name] = options
      prefer.push(name)
    }
    const isEncoder = (name: string) => scope.registry.get(`http.encoders.${name}`) !== undefined
    const readers: Record<string, (sub: Line) => unknown> = {
      minimum_length: (sub) => (json.minimum_length = sub.integer() || undefined),
      match: (sub) => (json.match = parseResponseMatcher(sub)),
    }
    for (const name of ['gzip', 'zstd', 'br', ...line.block.map((sub) => sub.name)].filter(isEncoder)) {
      readers[name] = (sub) => offer(name, scope.module('http.encoders', sub))
    }
    line.readBlock(readers, json)
    const named = line.args.length + prefer.length > 0 ? line.args : ['zstd', 'gzip']
    named.forEach((name, arg) => {
      if (!isEncoder(name)) {
        const hint = didYouMean(name, ['gzip', 'zstd', 'br']) ?? 'The standard ones are gzip, zstd and br.'
        throw line.error(`unknown encoding "${name}"`, { arg, hint })
      }
      offer(name, {})
    })
    return { handler: 'encode', encodings, prefer, ...json }
  },
})
