import type { Awaitable, Exchange, Handle, Reply } from '@caddis/core'
import type { UpstreamResponse } from './transport.js'

/** The module that `@caddis/handle-response` registers. The proxy knows it only by this ID. */
export const RESPONSE_HANDLERS = 'http.reverse_proxy.handle_response'

/** What that module provisions. `deliver` sends the backend's response on, and `next` follows a block that is silent. */
export type ResponseHandlers = (
  next: Handle,
  deliver: (exchange: Exchange, response: UpstreamResponse, status: number) => Awaitable<Reply>,
) => (exchange: Exchange, response: UpstreamResponse) => Awaitable<Reply>
