import { createBackend } from './backend.js'

createBackend().listen(Number(process.argv[2]), '127.0.0.1', () => console.log('listening'))
// The pipe closes when the soak ends, however it ends.
process.stdin.on('close', () => process.exit()).resume()
