apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "hasdash.metadata" . | nindent 2 }}
spec:
  {{- if not .Values.autoscaling.enabled }}
  replicas: {{ .Values.replicas }}
  {{- end }}
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  selector:
    matchLabels:
      {{- include "hasdash.selector" . | nindent 6 }}
  template:
    metadata:
      labels:
        {{- include "hasdash.labels" . | nindent 8 }}
      annotations:
        # Routes and plugins are reloaded in place, which keeps the caches.
        checksum/settings: {{ include "hasdash.fixedSettings" . | sha256sum }}
        {{- with .Values.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      {{- with include "hasdash.serviceAccount" . }}
      serviceAccountName: {{ quote . }}
      {{- end }}
      automountServiceAccountToken: false
      # A Service called hasdash-admin would otherwise set HASDASH_* variables of its own.
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ add .Values.drainSeconds .Values.finishSeconds }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        {{- if (.Values.diskCache).enabled }}
        fsGroup: 65532
        {{- end }}
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: hasdash
          image: {{ include "hasdash.image" . | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args: [serve, --config, /etc/hasdash/hasdash.toml]
          {{- $bucket := include "hasdash.bucketVariables" . | trim }}
          {{- if or .Values.secrets.adminToken.name (.Values.secrets.urlSecrets).name $bucket .Values.env }}
          env:
            {{- if .Values.secrets.adminToken.name }}
            - name: HASDASH_ADMIN_TOKEN
              valueFrom:
                secretKeyRef: {{ toJson .Values.secrets.adminToken }}
            {{- end }}
            {{- if (.Values.secrets.urlSecrets).name }}
            - name: HASDASH_URL_SECRETS
              valueFrom:
                secretKeyRef:
                  name: {{ quote .Values.secrets.urlSecrets.name }}
                  key: {{ quote (.Values.secrets.urlSecrets.key | default "secrets") }}
            {{- end }}
            {{- with $bucket }}
            {{- nindent 12 . }}
            {{- end }}
            {{- with .Values.env }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          {{- end }}
          {{- with .Values.envFrom }}
          envFrom: {{ toJson . }}
          {{- end }}
          ports:
            - {name: http, containerPort: 8080}
            {{- if (.Values.tls).secretName }}
            - {name: https, containerPort: 8443}
            {{- end }}
            - {name: admin, containerPort: 9090}
          # Neither probe depends on the origin: a cache is most useful when the origin is down.
          livenessProbe:
            httpGet: {path: /healthz, port: admin}
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: admin}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          resources: {{ toJson (.Values.resources | default dict) }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/hasdash, readOnly: true}
            {{- if (.Values.diskCache).enabled }}
            - {name: cache, mountPath: /var/cache/hasdash}
            {{- end }}
      volumes:
        - name: config
          projected:
            sources:
              {{- range prepend .Values.pluginConfigMaps (include "hasdash.name" .) }}
              - configMap: {name: {{ quote . }}}
              {{- end }}
              {{- if .Values.secrets.originCa.name }}
              - secret:
                  name: {{ quote .Values.secrets.originCa.name }}
                  items: [{key: {{ quote .Values.secrets.originCa.key }}, path: ca.pem}]
              {{- end }}
              {{- with (.Values.tls).secretName }}
              - secret:
                  name: {{ quote . }}
                  items: [{key: tls.crt, path: tls.crt}, {key: tls.key, path: tls.key}]
              {{- end }}
        {{- if (.Values.diskCache).enabled }}
        - name: cache
          {{- if .Values.diskCache.storageClass }}
          ephemeral:
            volumeClaimTemplate:
              spec:
                accessModes: [ReadWriteOnce]
                storageClassName: {{ quote .Values.diskCache.storageClass }}
                resources: {requests: {storage: {{ quote .Values.diskCache.size }}}}
          {{- else }}
          emptyDir: {sizeLimit: {{ quote .Values.diskCache.size }}}
          {{- end }}
        {{- end }}
      {{- include "hasdash.placement" (dict "root" . "selector" "hasdash.selector") | trim | nindent 6 }}
