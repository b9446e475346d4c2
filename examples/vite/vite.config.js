import caddis from 'caddis/vite'
import { defineConfig } from 'vite'

export default defineConfig({
  plugins: [caddis({ file: '../Caddyfile' })],
  server: { port: Number(process.env.PORT ?? 8080), host: '127.0.0.1' },
})
