// Loaded on first use, so that a program without HTTPS does not pay for them at start-up.
export const nodeCrypto = () => process.getBuiltinModule('node:crypto')
export const nodeTls = () => process.getBuiltinModule('node:tls')
