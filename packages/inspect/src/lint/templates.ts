import type { JsonObject } from '@caddis/core'
import { positionOf } from '@caddis/core/host'
import { nestedRoutes, objectAt, objectsIn, serversOf, stringsIn } from '../tree/json.js'
import { formatPlace } from '../tree/source-lines.js'
import type { Problem } from './finding.js'
import { overlap, responseHeadersOf } from './reasoning.js'

const TYPES: Record<string, string> = {
  md: 'text/markdown',
  html: 'text/html',
  txt: 'text/plain',
  json: 'application/json',
  css: 'text/css',
  js: 'text/javascript',
}
const RENDERED = ['text/html', 'text/plain', 'text/markdown']
const FROM_VISITOR = /^http\.(regexp\.|request\.(body$|header\.|cookie\.|(orig_)?uri(?!.*_escaped$)))/
const MOST_COMPARED = 100

/** What is in force at a point of the routes. */
interface Upstream {
  templates: { route: JsonObject; handler: JsonObject }[]
  contentType: string
  /** The placeholders of variables that hold a visitor's text. */
  tainted: string[]
}

function visitorText(text: unknown, { tainted }: Upstream): string | undefined {
  const names = typeof text === 'string' ? [...text.matchAll(/(?<!\\)\{([\w.-]+)\}/g)].map(([, name = '']) => name) : []
  return names.find((name) => FROM_VISITOR.test(name) || tainted.includes(name))
}

function extensions(handler: JsonObject): Problem[] {
  const extension = stringsIn(handler.mime_types).find((type) => type.startsWith('.'))
  if (!extension) return []
  const message = `mime takes content types, so the extension ${extension} matches no response`
  const fix = `Write ${TYPES[extension.slice(1)] ?? 'its content type'} instead.`
  return [{ rule: 'templates-mime', message, fix, position: positionOf(handler, ['mime_types']) }]
}

function injection(handler: JsonObject, route: JsonObject, state: Upstream): Problem[] {
  const name = state.templates.length > 0 && visitorText(handler.body, state)
  if (!name) return []
  const type = stringsIn(objectAt(handler.headers)['Content-Type']).join() || state.contentType
  const runner = state.templates.find((each) => {
    const types = stringsIn(each.handler.mime_types)
    return (types.length > 0 ? types : RENDERED).some((listed) => type.includes(listed)) && overlap(each.route, route)
  })
  if (!runner) return []
  const where = formatPlace(positionOf(runner.handler))
  const message = `{${name}} puts a visitor's text into a body that templates${where && ` at ${where}`} then runs as code`
  const fix = `Read it inside the template, where it stays text: {{placeholder "${name}" | html}}`
  return [{ rule: 'template-injection', message, fix, position: positionOf(handler) }]
}

/** Mistakes around `templates`: an extension for a content type, and a visitor's text that would run as a template. */
export function templates(config: JsonObject): Problem[] {
  const problems: Problem[] = []
  const walk = (routes: JsonObject[], outer: Upstream) => {
    let state = outer
    for (const route of routes) {
      for (const handler of objectsIn(route.handle)) {
        const contentType = responseHeadersOf(handler).find(([name]) => name === 'content-type')?.[1]
        if (contentType && !route.match) state = { ...state, contentType }
        if (handler.handler === 'static_response') problems.push(...injection(handler, route, state))
        else if (handler.handler === 'vars') {
          const names = Object.keys(handler).filter((key) => visitorText(handler[key], state))
          const tainted = [...state.tainted, ...names.map((name) => `http.vars.${name}`)]
          state = { ...state, tainted: tainted.slice(-MOST_COMPARED) }
        } else if (handler.handler === 'templates') {
          problems.push(...extensions(handler))
          // With a layout, the body is data.
          if (!handler.layout)
            state = { ...state, templates: [...state.templates, { route, handler }].slice(-MOST_COMPARED) }
        }
        for (const nested of nestedRoutes(handler)) {
          walk(nested.routes, { ...state, templates: state.templates.filter((each) => overlap(each.route, route)) })
        }
      }
    }
  }
  for (const [, { routes, errors, named_routes: named }] of serversOf(config)) {
    for (const list of [routes, objectAt(errors).routes, ...Object.values(objectAt(named)).map((route) => [route])]) {
      walk(objectsIn(list), { templates: [], contentType: 'text/plain', tainted: [] })
    }
  }
  return problems
}
