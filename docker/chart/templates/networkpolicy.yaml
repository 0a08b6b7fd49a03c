{{- with .Values.networkPolicy }}
{{- if .enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "hasdash.metadata" $ | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "hasdash.selector" $ | nindent 6 }}
  policyTypes: [Ingress{{ if .egress }}, Egress{{ end }}]
  ingress:
    - ports: [{port: http}{{ if ($.Values.tls).secretName }}, {port: https}{{ end }}]
      {{- with .clients }}
      from: {{ toJson . }}
      {{- end }}
    - ports: [{port: admin}]
      from: {{ toJson (.admin | default (list (dict "podSelector" dict))) }}
  {{- with .egress }}
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}
{{- end }}
