import { messageOf } from 'caddis'
import { startDemo } from './demo.js'

try {
  const demo = await startDemo(process.env.PORT || '8080')
  // Ctrl-C arrives twice under npm, from the terminal and from npm, so the listeners stay on.
  let closing: Promise<void> | undefined
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => (closing ??= demo.close()))
  console.log(`The demo is at ${demo.url}/ (Ctrl-C stops it)`)
} catch (error) {
  console.error(`The demo could not start: ${messageOf(error)}`)
  if (/in use/.test(messageOf(error))) console.error('Choose another port with PORT=8081 npm start')
  process.exitCode = 1
}
