import { ADMIN_FLAGS, adminAddressOf, callAdmin } from '../admin-client.js'
import { defineCommand } from '../command.js'

export const stopCommand = defineCommand({
  name: 'stop',
  summary: 'Stop a running server through its admin API',
  flags: ADMIN_FLAGS,
  async run(flags) {
    await callAdmin(await adminAddressOf(flags), 'POST', '/stop')
  },
})
