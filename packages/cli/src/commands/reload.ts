import { ConfigError, type JsonObject, messageOf } from '@caddis/core'
import { positionOf } from '@caddis/core/host'
import { SOURCE_FILE_HEADER } from '@caddis/server/host'
import { ADMIN_FLAGS, adminAddressOf, callAdmin } from '../admin-client.js'
import { defineCommand } from '../command.js'
import { CONFIG_FLAGS, printWarnings, readConfig } from '../config-file.js'

/** The server saw only JSON, so the path in its error is traced back to the line that was written. */
function placed(error: unknown, config: JsonObject): unknown {
  const [, reason, at, hint] = / answered 400: (.*?)\n\n {2}at (\S+)\n?(.*)/s.exec(messageOf(error)) ?? []
  if (!reason || !at) return error
  const path = at.split(/[.[\]]+/).filter(Boolean)
  return new ConfigError(reason, {
    position: positionOf(config, path),
    hint: `${hint?.replace(/^ {2}/gm, '')}\nThe server keeps its old config.`.trim(),
  })
}

export const reloadCommand = defineCommand({
  name: 'reload',
  summary: "Change a running server's config, with no request lost",
  flags: {
    ...ADMIN_FLAGS,
    ...CONFIG_FLAGS,
    force: { type: 'boolean', short: 'f', help: 'Reload even if the config is the same, to read certificates again' },
  },
  async run(flags) {
    const { config, warnings, files } = await readConfig(flags)
    printWarnings(warnings)
    const headers = {
      'Content-Type': 'application/json',
      ...(flags.force && { 'Cache-Control': 'must-revalidate' }),
      ...(flags.config !== '-' && { [SOURCE_FILE_HEADER]: encodeURI(files[0] as string) }),
    }
    const address = await adminAddressOf(flags, config)
    await callAdmin(address, 'POST', '/load', { headers, body: JSON.stringify(config) }).catch((error) => {
      throw placed(error, config)
    })
  },
})
