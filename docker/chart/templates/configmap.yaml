apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "hasdash.metadata" . | nindent 2 }}
data:
  hasdash.toml: |
    {{- include "hasdash.fixedSettings" . | nindent 4 }}
    {{- with include "hasdash.trustedGateways" . }}
    {{ . }}
    {{- end }}
    {{- if .Values.image.ffmpeg }}
    {{- include "hasdash.ffmpeg" . | nindent 4 }}
    {{- end }}
    {{- include "hasdash.routes" . | nindent 4 }}
  {{- with .Values.plugins }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
