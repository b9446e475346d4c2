import { packageOf } from '@caddis/core/host'

/** The standard modules that only other modules load, which core has no need to know: by package, then namespace. */
const INNER: Record<string, Record<string, string>> = {
  auth: { 'http.authentication.hashes': 'argon2id bcrypt', 'http.authentication.providers': 'http_basic' },
  'file-server': { 'http.precompressed': 'br gzip zstd' },
  logging: {
    'caddy.logging.cores': 'mock',
    'caddy.logging.encoders': 'append console filter journald json',
    'caddy.logging.encoders.filter': 'cookie delete hash ip_mask multi_regexp query regexp rename replace',
    'caddy.logging.writers': 'discard file net stderr stdout',
  },
  metrics: { 'admin.api': 'metrics' },
  'reverse-proxy': {
    'admin.api': 'reverse_proxy',
    'caddy.network_proxy': 'none url',
    'http.reverse_proxy.selection_policies':
      'client_ip_hash cookie first header ip_hash least_conn query random random_choose round_robin uri_hash weighted_round_robin',
    'http.reverse_proxy.transport': 'http node_http_proxy',
    'http.reverse_proxy.upstreams': 'a multi srv',
  },
  server: { caddy: 'admin', 'caddy.listeners': 'http_redirect proxy_protocol tls', 'http.handlers': 'push' },
  tls: {
    'admin.api': 'pki',
    'tls.ca_pool.source': 'combined file http inline pki_intermediate pki_root storage system',
    'tls.certificates': 'automate load_files load_folders load_pem load_storage',
    'tls.client_auth.verifier': 'leaf',
    'tls.get_certificate': 'http tailscale',
    'tls.handshake_match': 'local_ip remote_ip sni sni_regexp',
    'tls.issuance': 'acme internal zerossl',
    'tls.leaf_cert_loader': 'file folder pem storage',
    'tls.permission': 'http',
  },
}

/** The standard package that registers an ID, or undefined for a plugin's. */
export function originOf(id: string): string | undefined {
  const dot = id.lastIndexOf('.')
  const has = (names = '') => names.split(' ').includes(id.slice(dot + 1))
  const [name] = Object.entries(INNER).find(([, namespaces]) => has(namespaces[id.slice(0, dot)])) ?? []
  return name ? `@caddis/${name}` : packageOf(id)
}
