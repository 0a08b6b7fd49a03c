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
      {{- if ($.Values.gateway).enabled }}
      from: &gateways
        - podSelector:
            matchLabels:
              {{- include "hasdash.gatewaySelector" $ | nindent 14 }}
    - ports: [{port: admin}]
      from: *gateways
      {{- else if .clients }}
      from: {{ toJson .clients }}
      {{- end }}
    - ports: [{port: admin}]
      from:
        {{- toYaml (.admin | default (list (dict "podSelector" dict))) | nindent 8 }}
        # `hasdash purge` in one replica reaches the others.
        - podSelector:
            matchLabels:
              {{- include "hasdash.selector" $ | nindent 14 }}
  {{- with .egress }}
  egress:
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    - ports: [{port: admin}]
      to:
        - podSelector:
            matchLabels:
              {{- include "hasdash.selector" $ | nindent 14 }}
    {{- toYaml . | nindent 4 }}
  {{- end }}
{{- if ($.Values.gateway).enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "hasdash.gatewayMetadata" $ | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "hasdash.gatewaySelector" $ | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: http}{{ if ($.Values.tls).secretName }}, {port: https}{{ end }}]
      {{- with .clients }}
      from: {{ toJson . }}
      {{- end }}
{{- end }}
{{- end }}
{{- end }}
