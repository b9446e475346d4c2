import type { Command } from './command.js'
import { adaptCommand } from './commands/adapt.js'
import { completionCommand } from './commands/completion.js'
import { environCommand } from './commands/environ.js'
import { explainCommand } from './commands/explain.js'
import { fileServerCommand } from './commands/file-server.js'
import { fmtCommand } from './commands/fmt.js'
import { hashPasswordCommand } from './commands/hash-password.js'
import { lintCommand } from './commands/lint.js'
import { listModulesCommand } from './commands/list-modules.js'
import { reloadCommand } from './commands/reload.js'
import { respondCommand } from './commands/respond.js'
import { reverseProxyCommand } from './commands/reverse-proxy.js'
import { routesCommand } from './commands/routes.js'
import { runCommand } from './commands/run.js'
import { schemaCommand } from './commands/schema.js'
import { startCommand } from './commands/start.js'
import { stopCommand } from './commands/stop.js'
import { trustCommand, untrustCommand } from './commands/trust.js'
import { validateCommand } from './commands/validate.js'
import { versionCommand } from './commands/version.js'

/** The subcommands, in the order of the help. */
export const COMMANDS: readonly Command[] = [
  runCommand,
  startCommand,
  stopCommand,
  reloadCommand,
  validateCommand,
  lintCommand,
  explainCommand,
  routesCommand,
  adaptCommand,
  fmtCommand,
  schemaCommand,
  fileServerCommand,
  reverseProxyCommand,
  respondCommand,
  hashPasswordCommand,
  trustCommand,
  untrustCommand,
  listModulesCommand,
  environCommand,
  completionCommand(() => COMMANDS),
  versionCommand,
]
