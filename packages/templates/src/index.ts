import { type Exchange, register } from '@caddis/core'
import type { Execution } from '@caddis/go-template'
import { markdownDirective, templatesDirective } from './caddyfile.js'
import { pageOf } from './engine/page.js'
import { renderer } from './engine/renderer.js'
import { type MarkdownConfig, markdownHandler } from './handlers/markdown.js'
import { type TemplatesConfig, templatesHandler } from './handlers/templates.js'

declare module '@caddis/core' {
  interface HandlerConfigs {
    templates: TemplatesConfig
    markdown: MarkdownConfig
  }
}

export type { MarkdownConfig, TemplatesConfig }

/**
 * The request that a plugin's template function was called for.
 *
 * @example
 * const language = defineFunction('', function () {
 *   return exchangeOf(this).request.headers.get('accept-language') ?? 'en'
 * })
 */
export function exchangeOf(execution: Execution): Exchange {
  return pageOf(execution).exchange
}

register(templatesHandler, markdownHandler, templatesDirective, markdownDirective, renderer)
