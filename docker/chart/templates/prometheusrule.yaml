{{- if (.Values.prometheusRule).enabled }}
{{- /* A ServiceMonitor names its job after the Service. */}}
{{- $own := printf "namespace=%q, job=\"%s-admin\"" .Release.Namespace (include "hasdash.name" .) }}
{{- $rules := .Files.Get "monitoring/alerts.yaml" | replace "job=~\".*hasdash.*\"" $own | replace "by (job" "by (namespace, job" }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "hasdash.metadata" . | nindent 2 }}
    {{- with .Values.prometheusRule.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  {{- $rules | fromYaml | toYaml | nindent 2 }}
{{- end }}
