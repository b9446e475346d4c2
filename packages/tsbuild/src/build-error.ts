/** A failure that its message explains, so that no stack is shown for it. */
export class BuildError extends Error {
  override readonly name = 'BuildError'
}
