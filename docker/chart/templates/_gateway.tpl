{{- define "hasdash.gatewayMetadata" -}}
name: {{ include "hasdash.name" . }}-gateway
namespace: {{ .Release.Namespace }}
labels:
  {{- include "hasdash.gatewaySelector" . | nindent 2 }}
  app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{- define "hasdash.haproxy" -}}
{{- $gateway := .Values.gateway -}}
global
  log stdout format raw local0 notice
  maxconn {{ $gateway.maxConnections | int }}
  # After the signal to stop, it goes on accepting until the Service has noticed.
  grace {{ .Values.drainSeconds | int }}s

resolvers cluster
  {{- with $gateway.nameserver }}
  nameserver own {{ . }}
  {{- else }}
  parse-resolv-conf
  {{- end }}
  accepted_payload_size 8192
  hold obsolete 5s

defaults
  mode http
  log global
  timeout connect 1s
  timeout http-request 60s
  timeout client 60s
  # Longer than a replica waits for its origin.
  timeout server 5m

frontend health
  bind "${POD_IP}:9090"
  monitor-uri /healthz
  http-request return status 200 if { path /readyz } { nbsrv(replicas) gt 0 }

frontend viewers
  bind "${POD_IP}:8080"
  {{- if (.Values.tls).secretName }}
  bind "${POD_IP}:8443" ssl crt "${TLS_FOLDER}/tls.crt" alpn h2,http/1.1
  {{- end }}
  no log

  # The replicas believe what this gateway says of a viewer's address, so it passes on only what it believes itself.
  acl is_trusted {{ with .Values.trustedGateways }}src {{ join " " . }}{{ else }}always_false{{ end }}
  http-request del-header '^(forwarded|x.forwarded.for|x.real.ip|(x.|x.cluster.|true.|fastly.)?client.ip|cf.connecting.ip)$' -m reg unless is_trusted
  http-request add-header X-Forwarded-For %[src] unless is_trusted { req.hdr(Forwarded) -m found } !{ req.hdr(X-Forwarded-For) -m found }

  # A title has one copy for each `spillAbove` requests a second, and each request goes to one of those.
  # HAProxy's own hash-balance-factor would spill any title as soon as two requests overlap.
  stick-table type integer size 100k expire 30s store http_req_rate(10s)
  http-request set-var(txn.title) path,word(1,/,{{ $gateway.titleDepth | int }}),crc32
  http-request track-sc0 var(txn.title)
  http-request set-var(txn.copies) sc_http_req_rate(0),div({{ mul $gateway.spillAbove 10 }}),add(1)
  http-request set-var(txn.copy) rand,mod(txn.copies)
  # A replica numbers a channel's playlists by the Periods that it has seen, so those stay with one.
  http-request set-var(txn.copy) int(0) if { path_end .m3u8 }

  default_backend replicas

backend replicas
  balance hash var(txn.title),concat(/,txn.copy)
  hash-type consistent sdbm avalanche

  # Another replica gets a request that was not answered, unless it may change something.
  retries 3
  option redispatch 1
  retry-on conn-failure empty-response
  http-request disable-l7-retry unless METH_GET

  option httpchk GET /readyz
  # With `hash-key addr`, gateways agree in whatever order they learn of the replicas.
  default-server hash-key addr weight 100 check port 9090 inter 1s fall 2 rise 1 resolvers cluster resolve-prefer ipv4 init-addr none
  server-template replica {{ $gateway.maxReplicas | int }} {{ include "hasdash.name" . }}-admin.{{ .Release.Namespace }}.svc.{{ $gateway.clusterDomain }}:8080
{{- end }}
