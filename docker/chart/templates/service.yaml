apiVersion: v1
kind: Service
metadata:
  {{- include "hasdash.metadata" . | nindent 2 }}
  {{- with .Values.service.annotations }}
  annotations: {{ toJson . }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "hasdash.frontSelector" . | nindent 4 }}
  ports:
    - {name: http, port: {{ .Values.service.port }}, targetPort: http}
    {{- if (.Values.tls).secretName }}
    - {name: https, port: {{ .Values.tls.port | default 443 }}, targetPort: https}
    {{- end }}
---
# Headless, so that its name lists every pod: each has a cache of its own to purge.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "hasdash.name" . }}-admin
  namespace: {{ .Release.Namespace }}
  labels:
    {{- include "hasdash.labels" . | nindent 4 }}
    app.kubernetes.io/component: admin
spec:
  type: ClusterIP
  clusterIP: None
  # A pod that is not ready now may serve its cache again in a moment.
  publishNotReadyAddresses: true
  selector:
    {{- include "hasdash.selector" . | nindent 4 }}
  ports:
    - {name: admin, port: 9090, targetPort: admin}
