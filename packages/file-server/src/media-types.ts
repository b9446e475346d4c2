/** Where Caddy's answer is not the library's. */
const AS_IN_CADDY: Record<string, string> = {
  cjs: 'text/javascript',
  exe: 'application/octet-stream',
  flac: 'audio/flac',
  ico: 'image/vnd.microsoft.icon',
  js: 'text/javascript',
  wav: 'audio/wav',
  webm: 'audio/webm',
  xml: 'text/xml',
  xsl: 'text/xml',
}

/** Gives a file's `Content-Type` by its extension, or undefined. The system's own tables play no part. */
export type MediaTypes = (file: string) => string | undefined

export async function loadMediaTypes(): Promise<MediaTypes> {
  const { default: mime } = await import('mime')
  // Only known extensions get in, which bounds it.
  const known = new Map<string, string>()
  return (file) => {
    const dot = file.lastIndexOf('.')
    if (dot <= file.lastIndexOf('/')) return undefined
    const extension = file.slice(dot + 1).toLowerCase()
    let type = known.get(extension)
    if (type === undefined) {
      const bare = Object.hasOwn(AS_IN_CADDY, extension) ? AS_IN_CADDY[extension] : mime.getType(`file.${extension}`)
      if (!bare || extension.includes('\\')) return undefined
      type = bare.startsWith('text/') ? `${bare}; charset=utf-8` : bare
      known.set(extension, type)
    }
    return type
  }
}
