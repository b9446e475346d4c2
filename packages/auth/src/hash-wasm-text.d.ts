// The build inlines these files of hash-wasm as text: see `paths` in tsconfig.json.
declare module 'hash-wasm-text/*' {
  const source: string
  export default source
}
