import { messageOf } from 'caddis'
import { startDemo } from './demo.js'

const parent = process.ppid

try {
  const demo = await startDemo(process.env.PORT || '8080')
  // Ctrl-C arrives twice under npm, from the terminal and from npm, so the listeners stay on.
  let closing: Promise<void> | undefined
  const stop = () => (closing ??= demo.close())
  process.on('SIGINT', stop).on('SIGTERM', stop)
  // npm passes a signal to its shell, which may die without passing it on.
  if (process.env.npm_lifecycle_event === 'start') setInterval(() => process.ppid === parent || stop(), 250).unref()
  console.log(`The demo is at ${demo.url}/ (Ctrl-C stops it)`)
} catch (error) {
  console.error(`The demo could not start: ${messageOf(error)}`)
  if (/in use/.test(messageOf(error))) console.error('Choose another port with PORT=8081 npm start')
  process.exitCode = 1
}
