/** The loopback ports of a run. */
export type Ports = Record<'admin' | 'http' | 'https' | 'extra' | 'steady' | 'mortal', number>

/** The config. Each generation differs from the last, and every other one listens on one more port. */
export function caddyfile(ports: Ports, generation: number): string {
  const steady = `127.0.0.1:${ports.steady}`
  const mortal = `127.0.0.1:${ports.mortal}`
  return `{
	admin 127.0.0.1:${ports.admin}
	default_bind 127.0.0.1
	auto_https disable_redirects
	local_certs
	skip_install_trust
	metrics
}

(site) {
	log {
		output file access.log {
			roll_size 10MiB
			roll_keep 2
		}
	}
	root * site
	encode zstd gzip
	respond /hello hello
	respond /generation "generation ${generation}"
	handle /limited {
		rate_limit {
			zone visitors {
				key {query.key}
				events 3
				window 30s
			}
		}
		respond admitted
	}
	handle /page.html {
		templates
		file_server
	}
	reverse_proxy /undici/* ${steady}
	reverse_proxy /http-proxy/* ${steady} {
		transport node_http_proxy
	}
	reverse_proxy /mortal/undici/* ${mortal}
	reverse_proxy /mortal/http-proxy/* ${mortal} {
		transport node_http_proxy
	}
	reverse_proxy /balanced/* ${mortal} ${steady} {
		lb_policy round_robin
		lb_try_duration 10s
		health_uri /small
		health_interval 2s
		health_timeout 20s
	}
	file_server
}

http://:${ports.http} {
	import site
}

https://localhost:${ports.https} {
	tls internal
	import site
}
${generation % 2 === 1 ? `\nhttp://:${ports.extra} {\n\trespond extra\n}\n` : ''}`
}
