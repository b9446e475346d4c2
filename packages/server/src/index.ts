import http from 'node:http'
import { defineGlobalOption } from '@caddis/caddyfile'
import { adapt, type JsonObject, parseNetworkAddress, register, type Source } from '@caddis/core'
import { HttpServer, Runtime, ServerRouting, serveRequest, serveUpgrade } from '@caddis/core/host'

register(defineGlobalOption({ name: 'admin', parse: (line) => line.one(), apply(value, draft) { draft.config.admin = value === 'off' ? { disabled: true } : { listen: value } } }))

export async function startServer(source: Source, start = true): Promise<void> {
  const { config } = await adapt(source)
  const runtime = new Runtime(config)
  const servers = await runtime.provision(async (context) => {
    const app = (runtime.config.apps as { http?: { metrics?: object; servers?: Record<string, JsonObject> } })?.http
    const all = []
    for (const [name, json] of Object.entries(app?.servers ?? {}))
      all.push({ json, server: await HttpServer.provision(await context.check(ServerRouting, json), context, { name, metrics: app?.metrics }) })
    return all
  })
  if (!start) return runtime.close()
  await runtime.start()
  const options = { serverHeader: 'Caddis' }
  for (const { json, server } of servers)
    for (const text of json.listen as string[]) {
      const { host, startPort } = parseNetworkAddress(text)
      http.createServer({ maxHeaderSize: 65536 }, (req, res) => serveRequest(server, req, res, options))
        .on('upgrade', (req, socket, head) => serveUpgrade(server, req, socket, head, options)).listen(startPort, host || undefined)
    }
  const listen = (config.admin as { listen?: string })?.listen
  if (listen) http.createServer((_req, res) => res.end('{}')).listen(parseNetworkAddress(listen).startPort, '127.0.0.1')
}
