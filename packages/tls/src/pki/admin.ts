import { defineModule, type Handle, HttpError } from '@caddis/core'
import * as v from 'valibot'
import type { PkiApp } from '../api.js'

export const pkiAdmin = defineModule({
  id: 'admin.api.pki',
  description: 'The admin routes /pki/ca/<id> and /pki/ca/<id>/certificates.',
  schema: v.strictObject({}),
  async provision(_config, context): Promise<{ prefix: string; handle: Handle }[]> {
    const pki = await context.app<PkiApp>('pki')
    const handle: Handle = async ({ request, responseHeaders }) => {
      const [, id, chain] = /^\/pki\/ca\/([^/]+)(\/certificates)?$/.exec(request.path) ?? []
      if (id === undefined) throw new HttpError(404, `resource not found: ${request.path}`)
      if (request.method !== 'GET') throw new HttpError(405, `method not allowed: ${request.method}`)
      const info = await pki.describe(id)
      if (!info) throw new HttpError(404, `no certificate authority configured with id: ${id}`)
      responseHeaders.set('Content-Type', chain ? 'application/pem-certificate-chain' : 'application/json')
      return { status: 200, body: chain ? info.intermediate_certificate + info.root_certificate : JSON.stringify(info) }
    }
    return [{ prefix: '/pki/', handle }]
  },
})
