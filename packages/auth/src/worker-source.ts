import argon2 from 'hash-wasm-text/argon2' with { type: 'text' }
import bcrypt from 'hash-wasm-text/bcrypt' with { type: 'text' }

const load = (source: string) => `((module, exports) => {\n${source}\n})({}, library);`

/** The whole program of a hashing thread. It is text, so that it needs no file once Caddis is bundled. */
export const WORKER_SOURCE = `
const { parentPort } = process.getBuiltinModule('node:worker_threads');
const library = {};
${load(argon2)}
${load(bcrypt)}
parentPort.on('message', ({ name, options }) => library[name](options).then(
  (value) => parentPort.postMessage({ value }),
  (error) => parentPort.postMessage({ error: error.message }),
));
`
