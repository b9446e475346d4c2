import type { Line } from '@caddis/caddyfile'
import type { JsonObject } from '@caddis/core'

const text = (line: Line) => line.one()
const boolean = (line: Line) => line.choice(['true', 'false']) === 'true'

/** Values on the line, in its block, or both. */
function list(line: Line): string[] {
  const values = [...line.args, ...line.block.flatMap((each) => [each.name, ...each.args])]
  return values.length > 0 ? values : line.many()
}

const OPTIONS: Record<string, (line: Line) => unknown> = {
  address: list,
  host: list,
  port: list,
  db: (line) => (/^\d+$/.test(line.one()) ? line.integer() : line.one()),
  username: text,
  password: text,
  master_name: text,
  sentinel_password: text,
  client_name: text,
  timeout: text,
  key_prefix: text,
  encryption_key: text,
  compression: (line) => (/^(true|false)$/.test(line.one()) ? boolean(line) : line.one()),
  tls_enabled: boolean,
  tls_insecure: boolean,
  tls_server_certs_pem: text,
  tls_server_certs_path: text,
  route_by_latency: boolean,
  route_randomly: boolean,
}

/** `redis [simple|cluster|failover] { … }`. */
export function parseRedis(line: Line): JsonObject {
  const json: JsonObject = line.args.length > 0 ? { client_type: line.choice(['simple', 'cluster', 'failover']) } : {}
  const readers = Object.entries(OPTIONS).map(([name, read]) => [
    name,
    (sub: Line) => {
      const [earlier, value] = [json[name], read(sub)]
      json[name] = Array.isArray(earlier) ? earlier.concat(value) : value
    },
  ])
  line.readBlock(Object.fromEntries(readers), json)
  return json
}
