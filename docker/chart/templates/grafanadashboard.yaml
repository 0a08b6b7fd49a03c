{{- if (.Values.grafanaDashboard).enabled }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "hasdash.name" . }}-grafana
  namespace: {{ .Release.Namespace }}
  labels:
    {{- include "hasdash.labels" . | nindent 4 }}
    {{- toYaml (.Values.grafanaDashboard.labels | default (dict "grafana_dashboard" "1")) | nindent 4 }}
data:
  hasdash.json: |
    {{- .Files.Get "monitoring/dashboard.json" | nindent 4 }}
{{- end }}
