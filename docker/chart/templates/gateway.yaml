{{- if (.Values.gateway).enabled }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "hasdash.gatewayMetadata" . | nindent 2 }}
data:
  haproxy.cfg: |
    {{- include "hasdash.haproxy" . | nindent 4 }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "hasdash.gatewayMetadata" . | nindent 2 }}
spec:
  replicas: {{ .Values.gateway.replicas }}
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels:
      {{- include "hasdash.gatewaySelector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "hasdash.gatewaySelector" . | nindent 8 }}
      annotations:
        checksum/settings: {{ include "hasdash.haproxy" . | sha256sum }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      {{- with include "hasdash.serviceAccount" . }}
      serviceAccountName: {{ quote . }}
      {{- end }}
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ add .Values.drainSeconds .Values.finishSeconds }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: haproxy
          image: {{ quote .Values.gateway.image }}
          command: [haproxy, -db, -f, /etc/gateway/haproxy.cfg]
          env:
            - name: POD_IP
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            - {name: TLS_FOLDER, value: /etc/gateway}
          ports:
            - {name: http, containerPort: 8080}
            {{- if (.Values.tls).secretName }}
            - {name: https, containerPort: 8443}
            {{- end }}
            - {name: health, containerPort: 9090}
          livenessProbe:
            httpGet: {path: /healthz, port: health}
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: health}
            periodSeconds: 2
            timeoutSeconds: 2
          resources: {{ toJson (.Values.gateway.resources | default dict) }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/gateway, readOnly: true}
      volumes:
        - name: config
          projected:
            sources:
              - configMap: {name: {{ include "hasdash.name" . }}-gateway}
              {{- with (.Values.tls).secretName }}
              - secret:
                  name: {{ quote . }}
                  items: [{key: tls.crt, path: tls.crt}, {key: tls.key, path: tls.crt.key}]
              {{- end }}
      {{- include "hasdash.placement" (dict "root" . "selector" "hasdash.gatewaySelector") | trim | nindent 6 }}
{{- if .Values.disruptionBudget.enabled }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "hasdash.gatewayMetadata" . | nindent 2 }}
spec:
  maxUnavailable: {{ .Values.disruptionBudget.maxUnavailable }}
  selector:
    matchLabels:
      {{- include "hasdash.gatewaySelector" . | nindent 6 }}
{{- end }}
{{- end }}
