import type { Context } from '@caddis/core'
import { expect, it, vi } from 'vitest'
import { httpPermission } from './on-demand.js'

it('warns of an ask URL without a scheme, and then allows no name', async () => {
  const warn = vi.fn()
  const context = { expand: (text: string) => text, warn } as unknown as Context
  const permission = await httpPermission.provision({ endpoint: 'localhost:1/ask' }, context)
  expect(warn).toHaveBeenCalledWith(expect.stringContaining('not an http:// or https:// URL'))
  await expect(permission('a.test')).rejects.toThrow('not an http:// or https:// URL')
})
