import { defineCommand } from '../command.js'
import { RUN_FLAGS, STARTED_VARIABLE } from './run.js'

export const startCommand = defineCommand({
  name: 'start',
  summary: 'Start the server in the background',
  details: 'It returns once the server is serving. The server keeps this output for its log; "caddis stop" ends it.',
  flags: RUN_FLAGS,
  async run(flags) {
    const { fork } = await import('node:child_process')
    const args = Object.entries(flags).flatMap(([name, value]) =>
      [value].flat().flatMap((each) => (each ? [`--${name}=${each}`] : [])),
    )
    const child = fork(process.argv[1] as string, ['run', ...args], {
      detached: true,
      stdio: [flags.config === '-' ? 'inherit' : 'ignore', 'inherit', 'inherit', 'ipc'],
      env: { ...process.env, [STARTED_VARIABLE]: '1' },
    })
    const started = await new Promise((resolve, reject) => {
      child.once('message', () => resolve(true)).once('exit', () => resolve(false))
      child.once('error', reject)
    })
    if (!started) throw new Error('the server did not start')
    child.unref()
    console.log(`Caddis is running in the background (pid=${child.pid})`)
  },
})
