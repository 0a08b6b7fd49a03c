{{- define "hasdash.name" -}}
{{- contains "hasdash" .Release.Name | ternary .Release.Name (printf "%s-hasdash" .Release.Name) | trunc 55 | trimSuffix "-" -}}
{{- end }}

{{- define "hasdash.selector" -}}
app.kubernetes.io/name: hasdash
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "hasdash.gatewaySelector" -}}
app.kubernetes.io/name: hasdash-gateway
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* The pods that players connect to. */}}
{{- define "hasdash.frontSelector" -}}
{{- include ((.Values.gateway).enabled | default false | ternary "hasdash.gatewaySelector" "hasdash.selector") . -}}
{{- end }}

{{- define "hasdash.trustedGateways" -}}
{{- $networks := .Values.trustedGateways | default list -}}
{{- if (.Values.gateway).enabled -}}
{{- if not .Values.gateway.podNetworks -}}
{{- fail "set gateway.podNetworks to the networks that pods get their addresses from, as in --set 'gateway.podNetworks={10.244.0.0/16}'" -}}
{{- end -}}
{{- $networks = concat $networks .Values.gateway.podNetworks | uniq -}}
{{- end -}}
{{- with $networks }}trusted_gateways = {{ toJson . }}{{ end -}}
{{- end }}

{{- define "hasdash.labels" -}}
{{ include "hasdash.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end }}

{{- define "hasdash.metadata" -}}
name: {{ include "hasdash.name" . }}
namespace: {{ .Release.Namespace }}
labels:
  {{- include "hasdash.labels" . | nindent 2 }}
{{- end }}

{{- define "hasdash.image" -}}
{{- with .Values.image -}}
{{- $tag := .tag | default $.Chart.AppVersion -}}
{{- .repository }}:{{ .ffmpeg | default false | ternary (print (trimSuffix "-ffmpeg" $tag) "-ffmpeg") $tag }}{{ with .digest }}@{{ . }}{{ end -}}
{{- end -}}
{{- end }}

{{/* Empty for the namespace's default account. */}}
{{- define "hasdash.serviceAccount" -}}
{{- with .Values.serviceAccount -}}
{{- .name | default (ternary (include "hasdash.name" $) "" (.create | default false)) -}}
{{- end -}}
{{- end }}

{{- define "hasdash.bucketVariables" -}}
{{- with (.Values.s3).region }}
- {name: AWS_REGION, value: {{ quote . }}}
{{- end }}
{{- with (.Values.s3).endpoint }}
- {name: AWS_ENDPOINT_URL_S3, value: {{ quote . }}}
{{- end }}
{{- if (.Values.s3).instanceMetadata }}
- {name: AWS_EC2_METADATA_DISABLED, value: "false"}
{{- end }}
{{- with $secret := (.Values.secrets.s3).name }}
{{- range list "AWS_ACCESS_KEY_ID" "AWS_SECRET_ACCESS_KEY" }}
- name: {{ . }}
  valueFrom:
    secretKeyRef: {name: {{ quote $secret }}, key: {{ . }}}
{{- end }}
{{- end }}
{{- end }}

{{/* Where the pods with a `selector` run, and how they get their image. */}}
{{- define "hasdash.placement" -}}
{{- with .root.Values.spreadOver }}
topologySpreadConstraints:
  {{- range . }}
  - topologyKey: {{ . }}
    maxSkew: 1
    whenUnsatisfiable: ScheduleAnyway
    labelSelector:
      matchLabels:
        {{- include $.selector $.root | nindent 8 }}
  {{- end }}
{{- end }}
{{- with .root.Values.image.pullSecrets }}
imagePullSecrets: {{ toJson . }}
{{- end }}
{{- with .root.Values.nodeSelector }}
nodeSelector: {{ toJson . }}
{{- end }}
{{- with .root.Values.tolerations }}
tolerations: {{ toJson . }}
{{- end }}
{{- end }}

{{/* The limit on a resource, or else the request, or else a default. */}}
{{- define "hasdash.resource" -}}
{{- $resources := .root.Values.resources | default dict -}}
{{- get ($resources.limits | default dict) .name | default (get ($resources.requests | default dict) .name) | default .default -}}
{{- end }}

{{- define "hasdash.threads" -}}
{{- $cpu := include "hasdash.resource" (dict "root" . "name" "cpu" "default" "1") -}}
{{- divf (trimSuffix "m" $cpu) (hasSuffix "m" $cpu | ternary 1000 1) | ceil | int | max 1 -}}
{{- end }}

{{/* A quantity of bytes, such as 2Gi, in whole MiB. */}}
{{- define "hasdash.mebibytes" -}}
{{- $unit := regexFind "[kKMGT]i?$" . -}}
{{- $factors := dict "" 1 "k" 1e3 "M" 1e6 "G" 1e9 "T" 1e12 "Ki" 1024 "Mi" 1048576 "Gi" 1073741824 "Ti" 1099511627776 -}}
{{- divf (mulf (trimSuffix $unit .) (get $factors $unit)) 1048576 | floor | int -}}
{{- end }}

{{- define "hasdash.memoryMiB" -}}
{{- include "hasdash.resource" (dict "root" . "name" "memory" "default" "512Mi") | include "hasdash.mebibytes" -}}
{{- end }}

{{/* What a running process cannot reload, so that changing it rolls the pods. */}}
{{- define "hasdash.fixedSettings" -}}
{{- $memory := include "hasdash.memoryMiB" . | int -}}
version = 1
listen = "[::]:8080"
threads = {{ include "hasdash.threads" . }}
drain = "{{ .Values.drainSeconds | int }}s"
admin.listen = "[::]:9090"
{{- if (.Values.tls).secretName }}
tls = { listen = "[::]:8443", certificate = "tls.crt", key = "tls.key" }
{{- end }}
cache.size = "{{ div (mul $memory .Values.cachePercent) 100 }}MiB"
cache.in_flight = "{{ div $memory 8 }}MiB"
{{- if (.Values.diskCache).enabled }}
cache.disk.path = "/var/cache/hasdash"
cache.disk.size = "{{ div (mul (include "hasdash.mebibytes" .Values.diskCache.size) 9) 10 }}MiB"
{{- end }}
log = { level = {{ .Values.log.level | quote }}, format = "json", access = {{ .Values.log.access }} }
{{- end }}

{{- define "hasdash.ffmpeg" -}}
ffmpeg.jobs = {{ (.Values.ffmpeg).jobs | default (include "hasdash.threads" .) | int | min 255 }}
ffmpeg.timeout = {{ (.Values.ffmpeg).timeout | default "15s" | quote }}
{{- end }}

{{- define "hasdash.routes" -}}
{{- $routes := list -}}
{{- range .Values.routes -}}
{{- $routes = append $routes (mergeOverwrite (dict "format" $.Values.format) (deepCopy .)) -}}
{{- end -}}
{{- if .Values.origin -}}
{{- $own := dict "origins" (list .Values.origin) "aliases" .Values.aliases "format" .Values.format -}}
{{- $routes = append $routes (mergeOverwrite $own (deepCopy .Values.route)) -}}
{{- else if not $routes -}}
{{- fail "set origin to the origin's URL, as in --set origin=http://old-origin" -}}
{{- end -}}
{{- range $routes -}}
{{- if and .transcode (not $.Values.image.ffmpeg) -}}
{{- fail "a route has transcode, so set image.ffmpeg to true" -}}
{{- end -}}
{{- end -}}
{{- toToml (dict "route" $routes) -}}
{{- end }}
